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
        ours = measurements.best(run)
        theirs = _fastest(measurements, replace(run, program=NGSOLVE), _ngsolve_solvers(solver))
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
    """Time to a given error, against P2–P1 elements in DOLFINx."""
    solves, times = [], []
    for viscosity in (1.0, 1e-4):
        runs = [Run(refine=refine, viscosity=viscosity) for refine in range(3)]
        ours = [measurements.best(run) for run in runs]
        theirs = [
            _fastest(measurements, replace(run, program=TAYLOR_HOOD), TAYLOR_HOOD_SOLVERS)
            for run in runs
        ]
        solves += [
            {
                "ν": f"{viscosity:g}",
                "Cells": our["cells"],
                "EDG–HDG (s)": our["seconds"],
                "EDG–HDG error": our["velocity_error"],
                "Taylor–Hood (s)": number(their["seconds"], is_capped(their)),
                "Taylor–Hood error": their["velocity_error"],
                "Taylor–Hood iterations": their["iterations"],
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
            for goal in ERROR_GOALS
        ]
    caption = (
        "`manufactured_3d` with EDG–HDG at k = 2, and with P2–P1 elements and block-preconditioned "
        "GMRES, both on two ranks to a relative residual of 1e-12. Errors are the velocity's, in "
        "L². Times to a given error are interpolated between meshes on logarithmic axes; "
        "> means that the finest mesh does not reach it."
    )
    return Findings("Against Taylor–Hood", caption, [solves, times])


def time_to_error(samples: list[Sample], goal: float) -> str:
    """From solves on ever finer meshes, without extrapolating."""
    finished = [(s["velocity_error"], s["seconds"]) for s in samples if s["status"] == "ok"]
    if not finished:
        return number(math.nan)
    errors, seconds = np.array(finished[::-1]).T
    time = np.exp(np.interp(np.log(goal), np.log(errors), np.log(seconds)))
    return ("> " if goal < errors[0] else "< " if goal > errors[-1] else "") + number(time)


def _ngsolve_solvers(fastest: str) -> tuple[str, ...]:
    """`fastest` first. Without MKL, which is for x86 only, Cholesky stands in for Pardiso."""
    solvers = dict.fromkeys((fastest, *NGSOLVE_SOLVERS))
    return tuple(solver for solver in solvers if solver != "pardiso" or HAS_MKL)


def _fastest(measurements: Measurements, run: Run, solvers: tuple[str, ...]) -> Sample:
    tried = solvers if measurements.all_solvers else solvers[:1]
    samples = [measurements.best(replace(run, solver=solver)) for solver in tried]
    return min(samples, key=lambda sample: (sample["status"] != "ok", sample["seconds"]))
