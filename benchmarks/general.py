"""The sections on curved cells, coefficients that vary, and inertia."""

from dataclasses import replace
from itertools import product

from benchmarks.against_peers import HAS_MKL
from benchmarks.findings import Findings, Target, gigabytes
from benchmarks.measurements import Measurements
from benchmarks.runs import NGSOLVE_DFG, OURS, Run, Sample

DRAG, DRAG_TOLERANCE = 5.57953523384, 1e-5
DFG_DEGREES, DFG_SIZES = (4, 5), ((0.03, 0.2), (0.02, 0.15), (0.015, 0.1))


def general_cells(measurements: Measurements) -> Findings:
    """Cells with matrices of their own, against plain ones on the same mesh."""
    pipe, cube = Run(case="pipe", refine=2), Run(case="stirred_cube", refine=2)
    pairs = {
        "Curved pipe": (replace(pipe, keys="curved: false"), pipe, 1.4),
        "Viscosity 1 + x²": (cube, replace(cube, keys="viscosity: 1 + x^2"), 2.5),
    }
    rows, targets = [], []
    for name, (*runs, limit) in pairs.items():
        plain, general = measurements.interleaved(runs)
        rows += [
            {
                "Case": label,
                "Cells": sample["cells"],
                "Iterations": sample["iterations"],
                "Time (s)": sample["seconds"],
                "Memory (GB)": gigabytes(sample),
            }
            for label, sample in (("Plain cells", plain), (name, general))
        ]
        targets += [
            Target(f"{name}: {what} / that of plain cells", general[key] / plain[key], "≤", limit)
            for what, key in (("time", "seconds"), ("memory", "peak_memory_mb"))
        ]
    return Findings("General cells", "`fast` for EDG–HDG at k = 2.", [rows], targets)


def inertia(measurements: Measurements) -> Findings:
    """DFG 2D-1 to a drag error of 1e-5, against NGSolve's own H(div) HDG method."""

    def error(sample: Sample) -> float:
        return abs(500 * sample["force_x:cylinder"] / DRAG - 1)

    inverses = ("pardiso", "umfpack") if HAS_MKL else ("umfpack",)
    best = []
    for program, solvers in ((OURS, ("direct",)), (NGSOLVE_DFG, inverses)):
        runs = [
            Run(program, "dfg_2d1", degree=k, solver=s, keys=f"geometry: {{near: {a}, far: {b}}}")
            for k, (a, b), s in product(DFG_DEGREES, DFG_SIZES, solvers)
        ]
        accurate = [run for run in runs if error(measurements.once(run)) <= DRAG_TOLERANCE]
        best.append(min(accurate or runs[-1:], key=lambda run: measurements.once(run)["seconds"]))
    ours, theirs = samples = measurements.interleaved(best)
    rows = [
        {
            "Program": run.program,
            "k": run.degree,
            "Cells": sample["cells"],
            "Solver": run.solver,
            "Drag error": error(sample),
            "Time (s)": sample["seconds"],
        }
        for run, sample in zip(best, samples, strict=True)
    ]
    caption = (
        "From rest, on curved cells and two cores. Each program has the fastest of two degrees and "
        "three meshes that reaches the error."
    )
    targets = [
        Target("DFG 2D-1: NGSolve's time / ours", theirs["seconds"] / ours["seconds"], "≥", 2),
        Target(
            "DFG 2D-1: larger drag error of the two", max(map(error, samples)), "≤", DRAG_TOLERANCE
        ),
    ]
    return Findings("Inertia against NGSolve", caption, [rows], targets)


def reynolds(measurements: Measurements) -> Findings:
    """Iterations of `fast` with inertia, against the mesh and the Reynolds number."""
    rows, per_step = [], []
    for refine, number in ((0, 100), (1, 100), (2, 100), (1, 400), (1, 1000)):
        keys = f"{{density: {number}, penalty: safe}}"
        sample = measurements.once(Run(case="cavity_3d", refine=refine, keys=keys))
        per_step.append(sample["iterations"] / sample["nonlinear_iterations"])
        rows.append(
            {
                "Re": number,
                "Cells": sample["cells"],
                "Nonlinear steps": sample["nonlinear_iterations"],
                "Iterations a step": per_step[-1],
                "Time (s)": sample["seconds"],
                "Memory (GB)": gigabytes(sample),
            }
        )
    growth = max(per_step[:3]) / per_step[0]
    target = Target("Growth of iterations a step over three meshes: Re = 100", growth, "≤", 1.5)
    caption = "`cavity_3d` from rest, for EDG–HDG at k = 2 with the safe penalty."
    return Findings("The Reynolds number", caption, [rows], [target])
