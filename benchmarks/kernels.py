"""The section on our cell kernels against FFCx's."""

from dataclasses import replace
from itertools import product

from benchmarks.findings import Findings, is_capped, number
from benchmarks.measurements import Measurements
from benchmarks.runs import FFCX, OWN_KERNELS, Run

COMPILATION_CAP = 90.0


def ffcx(measurements: Measurements) -> Findings:
    """Compile and run times of our cell kernels against FFCx's, for the same forms."""
    rows = []
    for curved, purpose in product((False, True), ("matrix", "residual")):
        keys = f"{{density: 1, curved: {str(curved).lower()}}}"
        run = Run(OWN_KERNELS, "pipe", refine=1, solver=purpose, cores=1, keys=keys, cold=True)
        ours = measurements.once(run)
        theirs = measurements.once(replace(run, program=FFCX, cap_seconds=COMPILATION_CAP))
        rows.append(
            {
                "Cells": "curved" if curved else "straight",
                "Kernel": purpose,
                "Our compilation (s)": ours["seconds"],
                "FFCx's compilation (s)": number(theirs["seconds"], is_capped(theirs)),
                "Ours (µs/cell)": ours["microseconds_per_cell"],
                "FFCx's (µs/cell)": theirs["microseconds_per_cell"],
            }
        )
    caption = (
        "Newton's matrix and the residual of the momentum equation with inertia, on tetrahedra at "
        "k = 2, with the same quadrature degrees, on one core and from an empty cache. FFCx has "
        "`-Ofast -march=native`, and broken BDM elements on curved cells. Its kernels are called "
        "from C on one cell, while our time includes gathering each cell's data in Python."
    )
    return Findings("Cell kernels against FFCx", caption, [rows])
