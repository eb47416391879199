"""The section on the drag of a sphere in a tube."""

import math
from itertools import product

from benchmarks.findings import Findings, Target
from benchmarks.measurements import Measurements
from benchmarks.runs import NGSOLVE_SPHERE, OURS, Run, Sample

DRAG, TOLERANCE = 5.94739 * 3 * math.pi, 1e-4
"""Stokes' drag, times the factor to which both programs converge."""
SIZES = {
    # By program and degree: the cell sizes near the sphere and far from it, from coarse to fine.
    OURS: {3: ((0.08, 0.7), (0.08, 0.55), (0.07, 0.45)), 4: ((0.2, 0.7), (0.2, 0.6), (0.18, 0.5))},
    NGSOLVE_SPHERE: {
        3: ((0.1, 0.3), (0.08, 0.4), (0.08, 0.3)),
        4: ((0.15, 0.5), (0.13, 0.5), (0.11, 0.4)),
    },
}
SOLVERS = ((OURS, "fast"), (NGSOLVE_SPHERE, "bddc"), (NGSOLVE_SPHERE, "sparsecholesky"))


def sphere(measurements: Measurements) -> Findings:
    """The drag on a sphere in a tube to 1e-4, against NGSolve's curved Taylor–Hood elements."""

    def error(sample: Sample) -> float:
        return abs(sample["force_x:sphere"] / DRAG - 1)

    def coarsest(program: str, solver: str, degree: int) -> Run:
        """The first mesh that reaches the error, or else the last."""
        runs = [
            Run(
                program,
                "sphere",
                degree=degree,
                solver=solver,
                keys=f"geometry: {{near: {a}, far: {b}}}",
            )
            for a, b in SIZES[program][degree]
        ]
        return next((run for run in runs if error(measurements.once(run)) <= TOLERANCE), runs[-1])

    found = {(*each, k): coarsest(*each, k) for each, k in product(SOLVERS, (3, 4))}
    best = [
        min((found[*each, k] for k in (3, 4)), key=lambda run: measurements.once(run)["seconds"])
        for each in SOLVERS
    ]
    ours, *theirs = samples = measurements.interleaved(best)
    rows = [
        {
            "Program": run.program,
            "Solver": run.solver,
            "k": run.degree,
            "Cells": sample["cells"],
            "Drag error": error(sample),
            "Time (s)": sample["seconds"],
        }
        for run, sample in zip(best, samples, strict=True)
    ]
    ratio = min(sample["seconds"] for sample in theirs) / ours["seconds"]
    targets = [
        Target("Sphere: NGSolve's time with its best solver / ours", ratio, "≥", 3),
        Target("Sphere: largest drag error", max(map(error, samples)), "≤", TOLERANCE),
    ]
    caption = (
        "On curved cells and two cores. Each solver has the fastest of two degrees and three "
        "meshes that reaches the error. Iterative solvers stop at a relative residual of 1e-7."
    )
    return Findings("A sphere in a tube", caption, [rows], targets)
