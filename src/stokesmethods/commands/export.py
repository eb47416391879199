"""Convert a result for ParaView (.vtu, .pvd), or its probes, lines or history to a table (.csv).

NAME-boundary.vtu is written too, with the wall shear and the boundaries' names.
A field on the cells shows each one's share of the estimated error.
A .pvd file is the series of an unsteady flow's saved steps. For a run that has not
finished, give its .steps folder in place of the result.
A .vtu file keeps the fields' full degree. To see it in ParaView, raise
"Nonlinear Subdivision Level" in the display properties.
"""

import argparse
from pathlib import Path

from stokesmethods.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", type=Path, metavar="RESULT.h5", help="what `solve` saved, or a .steps folder"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help="a .vtu, .pvd or .csv file (default: RESULT.vtu, and for a folder RESULT.pvd)",
    )


def run(arguments: argparse.Namespace) -> int:
    from stokesmethods.results.result import read_result
    from stokesmethods.results.steps import folder_beside, steps_of_folder, steps_of_result
    from stokesmethods.support.destinations import check_destination

    source: Path = arguments.result
    # A report's folder is no folder of steps; `read_result` says what to do with it.
    is_folder = source.is_dir() and not (source / "results.csv").exists()
    if is_folder:  # "." and ".." have no name to give the output.
        source = source if source.name not in ("", "..") else source.resolve()
    elif not source.is_file() and source.name and (folder := folder_beside(source)).is_dir():
        raise InputError(f"there is no {source} yet; for the steps so far, export {folder}")
    result = None if is_folder else read_result(source)
    output = arguments.output or source.with_suffix(".pvd" if is_folder else ".vtu")
    check_destination(output, [source])
    if output.suffix.lower() == ".pvd":
        _export_series(steps_of_folder(source) if is_folder else steps_of_result(source), output)
    elif result:
        print("Wrote", " and ".join(map(str, result.export(output))))
    else:
        raise InputError(f"{source} is a folder; export it as .pvd, or give one of its steps")
    return 0


def _export_series(steps: list[Path], output: Path) -> None:
    from stokesmethods.results.result import read_result
    from stokesmethods.support.destinations import writing
    from stokesmethods.views.paraview import write_pvd

    folder, series = output.with_name(f"{output.stem}-series"), []
    # If this is cut short, an older series would otherwise list a mixture of two runs.
    output.resolve().unlink(missing_ok=True)
    written = set()
    for path in steps:
        step = read_result(path)
        written.update(step.export(folder / f"{path.stem}.vtu"))
        series.append((step.metrics["time"], f"{folder.name}/{path.stem}.vtu"))
    for stale in set(folder.glob("step-" + "[0-9]" * 7 + "*.vtu")) - written:
        stale.unlink()
    with writing(output) as partial:
        write_pvd(series, partial)
    print(f"Wrote {output}, and its {len(series)} steps in {folder}")
