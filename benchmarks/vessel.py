"""The sections on blood in a narrowed vessel."""

import json
import math
from dataclasses import replace

import numpy as np

from benchmarks.findings import Findings, Row, Target, is_capped, number, speed_up
from benchmarks.measurements import Measurements
from benchmarks.runs import BEFORE, Run, Sample

STEADY, PULSE = Run(case="stenosis_steady"), Run(case="stenosis_pulse")
REFINEMENTS = 2
REFERENCE_CAP = 1800.0
"""In seconds. A reference solution is of no use unless it ends."""


def stenosis(measurements: Measurements) -> Findings:
    """Steady flow through a stenosis, against the commit before."""
    now = measurements.best(STEADY)
    before = measurements.once(replace(STEADY, program=BEFORE, solver="auto"))
    targets = [speed_up("Stenosis by `fast`: time before / now", before, now, 8)]
    caption = "Blood at Re = 190. Before, `auto` tried `fast` and then turned to `direct`."
    return Findings("A stenosis", caption, [[_row(now), _row(before)]], targets)


def stenosis_meshes(measurements: Measurements) -> Findings:
    """Iterations for that flow on two refinements."""
    rows = [_row(measurements.once(replace(STEADY, refine=r))) for r in range(REFINEMENTS + 1)]
    counts = np.array([row["Iterations a step"] for row in rows])
    name = "Stenosis: growth of iterations a step over two refinements"
    target = Target(name, float(counts.max() / counts[0]), "≤", 1.5)
    return Findings("The stenosis, refined", "`fast`, from rest.", [rows], [target])


def pulse(measurements: Measurements) -> Findings:
    """A time step in the stenosis, against the Stokes solve of the commit before."""
    now = measurements.once(PULSE)
    stokes = measurements.best(replace(STEADY, program=BEFORE, keys="density: 0"))
    seconds = now["seconds"] / now["time_steps"]
    row = {
        "Steps": now["time_steps"],
        "Iterations a step": now["iterations"] / now["time_steps"],
        "Time a step (s)": seconds,
        "Stokes solve before (s)": stokes["seconds"],
    }
    name = "Pulse: time a step / that of the Stokes solve before"
    target = Target(name, seconds / stokes["seconds"], "≤", 0.5)
    return Findings("A pulse", "One pulse from rest, by `fast`.", [[row]], [target])


def pulse_forces(measurements: Measurements) -> Findings:
    """The forces of that pulse, against `direct` in the commit before."""
    now = measurements.once(PULSE)
    direct = measurements.once(
        replace(PULSE, program=BEFORE, solver="direct", cap_seconds=REFERENCE_CAP)
    )
    gap = force_gap(now, direct)
    row = {"`fast` (s)": now["seconds"], "`direct` before (s)": direct["seconds"], "Gap": gap}
    caption = (
        "The gap is the largest difference between the forces on a boundary at any step, over the "
        "greatest force on that boundary."
    )
    target = Target("Pulse: gap between the forces of `fast` and `direct`", gap, "≤", 1e-3)
    return Findings("The forces of the pulse", caption, [[row]], [target])


def force_gap(sample: Sample, reference: Sample) -> float:
    if not all(each["status"] == "ok" for each in (sample, reference)):
        return math.nan
    ours, theirs = (json.loads(each["force_history"]) for each in (sample, reference))
    return max(
        np.linalg.norm(np.subtract(ours[name], forces), axis=1).max()
        / np.linalg.norm(forces, axis=1).max()
        for name, forces in theirs.items()
    )


def _row(sample: Sample) -> Row:
    return {
        "Program": sample["program"],
        "Solver": sample["solver"],
        "Cells": sample["cells"],
        "Nonlinear steps": sample["nonlinear_iterations"],
        "Iterations a step": sample["iterations"] / sample["nonlinear_iterations"],
        "Time (s)": number(sample["seconds"], is_capped(sample)),
    }
