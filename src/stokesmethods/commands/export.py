"""Convert a result for ParaView (.vtu), or its probes and lines to a table (.csv).

A .vtu file keeps the fields' full degree. To see it in ParaView, raise
"Nonlinear Subdivision Level" in the display properties.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT.h5", help="what `solve` saved")
    parser.add_argument(
        "-o", "--output", type=Path, help="a .vtu or .csv file (default: RESULT.vtu)"
    )


def run(arguments: argparse.Namespace) -> int:
    from stokesmethods.results.result import read_result
    from stokesmethods.support.destinations import check_destination

    result = read_result(arguments.result)
    output = arguments.output or arguments.result.with_suffix(".vtu")
    check_destination(output, [arguments.result])
    result.export(output)
    print(f"Wrote {output}")
    return 0
