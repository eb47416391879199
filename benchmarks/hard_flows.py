"""The sections on porous media, small time steps and layers of flat cells."""

from dataclasses import replace

import numpy as np

from benchmarks.findings import Findings, Target, gigabytes
from benchmarks.measurements import Measurements
from benchmarks.runs import Run

RESISTANCES = ("0", "1e2", "1e4", "1e6", "1e8", "1e10")
STEPS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
STEP_COUNT, MOST_GROWTH = 3, 1.5
DUCT = Run(case="darcy_limit", keys="resistance: 0")
PLAIN_PIPE = Run(case="pipe", refine=2)


def porous(measurements: Measurements) -> Findings:
    """Iterations against the resistance, in a whole duct and in half of it."""
    layouts = {
        "Porous duct": [replace(DUCT, keys=f"resistance: {r}") for r in RESISTANCES],
        "Porous bed beside a free stream": [
            Run(case="porous_bed", keys=f"resistance: {{bed: {r}, free: 0}}") for r in RESISTANCES
        ],
    }
    rows, targets = [], []
    for name, runs in layouts.items():
        counts = [measurements.once(run)["iterations"] for run in runs]
        rows.append({"Resistance": name} | dict(zip(RESISTANCES, counts, strict=True)))
        growth = float(np.max(counts[1:]) / counts[0])
        targets.append(Target(f"{name}: most iterations / Stokes flow's", growth, "≤", MOST_GROWTH))
    return Findings("Porous media", "Iterations of `fast` for EDG–HDG at k = 2.", [rows], targets)


def time_steps(measurements: Measurements) -> Findings:
    """Iterations against the time step, over six decades."""
    stokes, counts = measurements.once(DUCT)["iterations"], {}
    for step in STEPS:
        times = f"{{end: {STEP_COUNT * step:.1e}, step: {step:.1e}}}"
        sample = measurements.once(
            replace(DUCT, keys=f"{{resistance: 0, density: 1, time: {times}}}")
        )
        counts[f"{step:g}"] = sample["iterations"] / sample["time_steps"]
    growth = float(np.max(list(counts.values())) / stokes)
    target = Target("Most iterations a time step / Stokes flow's", growth, "≤", MOST_GROWTH)
    caption = (
        f"Iterations of `fast` a step, with all its corrections, over {STEP_COUNT} steps from rest "
        "in a duct of unit width, density and viscosity. The columns are the steps."
    )
    return Findings("Time steps", caption, [[{"Stokes flow": stokes} | counts]], [target])


def layers(measurements: Measurements) -> Findings:
    """Pipes with wall layers or with split hexahedra, against one without."""
    runs = [PLAIN_PIPE, Run(case="wall_layers"), Run(case="subdivided_hexes")]
    plain, *layered = samples = measurements.interleaved(runs)
    rows = [
        {
            "Case": f"`{sample['case']}`",
            "Cells": sample["cells"],
            "DOFs": sample["dofs"],
            "Iterations": sample["iterations"],
            "Time (s)": sample["seconds"],
            "Memory (GB)": gigabytes(sample),
        }
        for sample in samples
    ]
    targets = [
        Target(
            f"`{sample['case']}`: {what} per DOF / a plain pipe's",
            (sample[key] / sample["dofs"]) / (plain[key] / plain["dofs"]),
            "≤",
            limit,
        )
        for sample in layered
        for what, key, limit in (("time", "seconds", 3), ("memory", "peak_memory_mb", 2))
    ]
    caption = "`fast` for EDG–HDG at k = 2. Memory is the peak of the whole processes."
    return Findings("Layers", caption, [rows], targets)
