"""The sections that compare stokesmethods with other codes."""

import math
from dataclasses import replace
from importlib import metadata

import numpy as np

from benchmarks.findings import Findings, Target, is_capped, number
from benchmarks.measurements import Measurements
from benchmarks.runs import NGSOLVE, TAYLOR_HOOD, Run, Sample
from stokesmethods.cases.methods import METHODS

HAS_MKL = any(metadata.distributions(name="mkl"))
NGSOLVE_SOLVERS = ("pardiso", "cholesky", "bddc", "block")
NGSOLVE_CASES = {
    # Each with the fastest solver found for it. `--all-solvers` tries the others too.
    Run(refine=0): "cholesky",
    Run(refine=1, method="hdg", degree=1): "pardiso",
    Run(refine=1, method="edg", degree=1): "cholesky",
    Run(refine=1, method="edg-hdg", degree=1): "cholesky",
    Run(refine=1, method="hdg", degree=2): "pardiso",
    Run(refine=1, method="edg", degree=2): "pardiso",
    Run(refine=1, method="edg-hdg", degree=2): "pardiso",
    Run(refine=1, method="hdg", degree=3): "pardiso",
    Run(refine=1, method="edg", degree=3): "pardiso",
    Run(refine=1, method="edg-hdg", degree=3): "pardiso",
    Run(refine=2): "block",
    Run(case="cavity_2d", refine=4, method="hdg"): "cholesky",
    Run(case="cavity_2d", refine=4, method="edg"): "cholesky",
    Run(case="cavity_2d", refine=4, method="edg-hdg"): "cholesky",
}
SPEED_UPS = {Run(refine=1): 3, Run(refine=2): 10}
TAYLOR_HOOD_SOLVERS = ("p-multigrid", "gamg")
ERROR_GOALS = (1e-2, 2e-3)


def ngsolve(measurements: Measurements) -> Findings:
    """The same discretisation in NGSolve."""
    rows, targets = [], []
    gaps: dict[str, list[float]] = {"velocity_error": [], "velocity_norm": []}
    for run, solver in NGSOLVE_CASES.items():
        ours, theirs = _against(measurements, run, NGSOLVE, _ngsolve_solvers(solver))
        ratio, capped = theirs["seconds"] / ours["seconds"], is_capped(theirs)
        key = "velocity_norm" if run.case == "cavity_2d" else "velocity_error"
        if not capped:
            gaps[key].append(abs(theirs[key] / ours[key] - 1))
        label = METHODS[run.method].label
        rows.append(
            {
                "Problem": f"`{run.case}`",
                "Cells": ours["cells"],
                "Method": label,
                "k": run.degree,
                "`fast` (s)": ours["seconds"],
                "NGSolve (s)": number(theirs["seconds"], capped),
                "Its solver": theirs["solver"],
                "Ratio": number(ratio, capped),
                "Our error": ours["velocity_error"],
                "Its error": theirs["velocity_error"],
            }
        )
        if run.refine > 0:
            name = f"{run.case}, {number(ours['cells'])} cells, {label}, k = {run.degree}"
            relation, goal = ("≥", SPEED_UPS[run]) if run in SPEED_UPS else (">", 1)
            targets.append(Target(f"NGSolve's time / ours: {name}", ratio, relation, goal, capped))
    for key, tolerance in (("velocity_error", 1e-3), ("velocity_norm", 1e-8)):
        name = f"Largest relative gap to NGSolve's `{key}`"
        targets.append(Target(name, np.max(gaps[key] or math.nan), "≤", tolerance))
    caption = (
        "The same discretisation, meshes and boundary data, condensed, to a true relative residual "
        "of 1e-12. NGSolve has two threads and the fastest solver found for each case. Errors are "
        "the velocity's, in L²; for the cavity its norm is compared. `block` is GMRES with a "
        "block triangular preconditioner built from NGSolve's smoothers."
    )
    if not HAS_MKL:
        caption += " **MKL is not installed, so NGSolve went without Pardiso.**"
    return Findings("Against NGSolve", caption, [rows], targets)


def taylor_hood(measurements: Measurements) -> Findings:
    """Time to a given error, against Taylor–Hood elements in DOLFINx."""
    solves, times, targets = [], [], []
    for degree, viscosity in ((2, 1.0), (3, 1.0), (2, 1e-4)):
        runs = [Run(refine=refine, degree=degree, viscosity=viscosity) for refine in range(3)]
        pairs = [_against(measurements, run, TAYLOR_HOOD, TAYLOR_HOOD_SOLVERS) for run in runs]
        ours, theirs = (list(samples) for samples in zip(*pairs, strict=True))
        if viscosity == 1:
            # The larger of the two errors on the finest mesh is one that both reach.
            goal = max(ours[-1]["velocity_error"], theirs[-1]["velocity_error"])
            ratio = _seconds_to(theirs, goal) / _seconds_to(ours, goal)
            name = f"Taylor–Hood's time / ours, to the error of 33,536 cells: k = {degree}"
            targets.append(Target(name, ratio, "≥", 1.5 if degree == 2 else 1))
        solves += [
            {
                "ν": f"{viscosity:g}",
                "k": degree,
                "Cells": our["cells"],
                "EDG–HDG (s)": our["seconds"],
                "EDG–HDG error": our["velocity_error"],
                "EDG–HDG Krylov steps": our["krylov_steps"],
                "Taylor–Hood (s)": number(their["seconds"], is_capped(their)),
                "Taylor–Hood error": their["velocity_error"],
                "Taylor–Hood Krylov steps": their["krylov_steps"],
            }
            for our, their in zip(ours, theirs, strict=True)
        ]
        times += [
            {
                "ν": f"{viscosity:g}",
                "Time to an error of": f"{goal:g}",
                "EDG–HDG (s)": time_to_error(ours, goal),
                "Taylor–Hood (s)": time_to_error(theirs, goal),
            }
            for goal in (ERROR_GOALS if degree == 2 else ())
        ]
    caption = (
        "`manufactured_3d` with EDG–HDG, and with Taylor–Hood of equal degree and "
        "block-preconditioned GMRES, both on two ranks to a relative residual of 1e-12. Errors are "
        "the velocity's, in L². Times to a given error are interpolated between meshes on "
        "logarithmic axes; > means that the finest mesh does not reach it."
    )
    return Findings("Against Taylor–Hood", caption, [solves, times], targets)


def time_to_error(samples: list[Sample], goal: float) -> str:
    """From solves on ever finer meshes, without extrapolating."""
    errors = [sample["velocity_error"] for sample in samples if sample["status"] == "ok"]
    if not errors:
        return number(math.nan)
    bound = "> " if goal < errors[-1] else "< " if goal > errors[0] else ""
    return bound + number(_seconds_to(samples, goal))


def _seconds_to(samples: list[Sample], goal: float) -> float:
    finished = [(s["velocity_error"], s["seconds"]) for s in samples if s["status"] == "ok"]
    errors, seconds = np.log(finished[::-1] or [(math.nan, math.nan)]).T
    return float(np.exp(np.interp(np.log(goal), errors, seconds)))


def _ngsolve_solvers(fastest: str) -> tuple[str, ...]:
    """`fastest` first. Without MKL, which is for x86 only, Cholesky stands in for Pardiso."""
    solvers = dict.fromkeys((fastest, *NGSOLVE_SOLVERS))
    return tuple(solver for solver in solvers if solver != "pardiso" or HAS_MKL)


def _against(
    measurements: Measurements, run: Run, peer: str, solvers: tuple[str, ...]
) -> tuple[Sample, Sample]:
    """Our sample, and that of the peer's fastest solver."""
    tried = solvers if measurements.all_solvers else solvers[:1]
    runs = [run, *(replace(run, program=peer, solver=solver) for solver in tried)]
    ours, *theirs = measurements.interleaved(runs)
    return ours, min(theirs, key=lambda sample: (sample["status"] != "ok", sample["seconds"]))
