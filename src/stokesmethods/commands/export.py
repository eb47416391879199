"""Convert a result for ParaView (.vtu, .pvd), or its probes, lines or history to a table (.csv).

NAME-boundary.vtu is written too, with the wall shear and the boundaries' names.
A .pvd file is the series of an unsteady flow's saved steps.
A .vtu file keeps the fields' full degree. To see it in ParaView, raise
"Nonlinear Subdivision Level" in the display properties.
"""

import argparse
from pathlib import Path

from stokesmethods.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT.h5", help="what `solve` saved")
    parser.add_argument(
        "-o", "--output", type=Path, help="a .vtu, .pvd or .csv file (default: RESULT.vtu)"
    )


def run(arguments: argparse.Namespace) -> int:
    from stokesmethods.results.result import read_result
    from stokesmethods.support.destinations import check_destination

    result = read_result(arguments.result)
    output = arguments.output or arguments.result.with_suffix(".vtu")
    check_destination(output, [arguments.result])
    if output.suffix.lower() == ".pvd":
        _export_series(arguments.result, output)
    else:
        result.export(output)
    print(f"Wrote {output}")
    return 0


def _export_series(result: Path, output: Path) -> None:
    from stokesmethods.results.result import read_result
    from stokesmethods.results.steps import folder_beside, saved_steps
    from stokesmethods.support.destinations import writing
    from stokesmethods.views.paraview import write_pvd

    folder, series = folder_beside(result.resolve()), []
    if not (steps := saved_steps(folder)):
        raise InputError(f"{folder} has no saved steps; give the case `time` with `save_every`")
    for path in steps:
        step, file = read_result(path), f"{output.stem}-series/{path.stem}.vtu"
        step.export(output.parent / file)
        series.append((step.metrics["time"], file))
    with writing(output) as partial:
        write_pvd(series, partial)
