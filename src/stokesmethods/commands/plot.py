"""Draw the speed, streamlines and pressure of a result.

A 3D flow is drawn on a slice: by default the mid-plane that the least flow crosses.

  stokesmethods plot cavity.h5 -o corner.png --window 0 0.2 0 0.2
  stokesmethods plot duct.h5 --plane x=2
"""

import argparse
import re
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse takes -1e-6 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("result", type=Path, metavar="RESULT.h5", help="what `solve` saved")
    parser.add_argument(
        "-o", "--output", type=Path, help="a .png, .pdf or .svg file (default: RESULT.png)"
    )
    parser.add_argument(
        "--history", action="store_true", help="draw forces, fluxes and probes against time"
    )
    parser.add_argument(
        "--error", action="store_true", help="draw each cell's share of the estimated error"
    )
    parser.add_argument(
        "--wall", action="store_true", help="draw the wall shear, or its averages over time"
    )
    parser.add_argument("--plane", help="the slice in 3D, such as z=0.5, or z for its mid-plane")
    parser.add_argument(
        "--window",
        type=float,
        nargs=4,
        metavar=("LEFT", "RIGHT", "BOTTOM", "TOP"),
        help="draw only this rectangle",
    )


def run(arguments: argparse.Namespace) -> int:
    from stokesmethods.results.result import read_result
    from stokesmethods.support.destinations import check_destination

    result = read_result(arguments.result)
    output = arguments.output or arguments.result.with_suffix(".png")
    check_destination(output, [arguments.result])
    options = ("plane", "window", "history", "error", "wall")
    result.plot(output, **{name: getattr(arguments, name) for name in options})
    print(f"Wrote {output}")
    return 0
