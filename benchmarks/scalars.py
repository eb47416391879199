"""The sections on scalars: what they conserve, and what they cost."""

import numpy as np

from benchmarks.findings import Findings, Target, gigabytes
from benchmarks.measurements import Measurements
from benchmarks.runs import OURS, TAYLOR_HOOD_SCALARS, Run, Sample

MIXER = "{accuracy: %g, scalars: {dye: {diffusivity: 6.67e-10, boundaries: %s}}}"
STREAMS = "{upper: {value: 1}, lower: {value: 0}}"


def conservation(measurements: Measurements) -> Findings:
    """A uniform scalar and a balance of fluxes, beside those under a Taylor–Hood velocity."""
    velocities = {
        "HDG": (OURS, "hdg"),
        "EDG–HDG": (OURS, "edg-hdg"),
        "EDG": (OURS, "edg"),
        "Taylor–Hood": (TAYLOR_HOOD_SCALARS, "edg-hdg"),
    }
    rows, targets = [], []
    for name, (program, method) in velocities.items():
        errors = []
        for peclet in (1, 1e2, 1e4, 1e6):
            run = Run(program, "uniform_and_age", method=method, cores=1, keys=_peclet(peclet))
            sample = measurements.once(run)
            drift = np.max([sample["maximum:uniform"] - 1, 1 - sample["minimum:uniform"]])
            errors.append((drift, abs(sample["net_flux:age"] / sample["volume"] - 1)))
            rows.append(
                {"Velocity": name, "Péclet number": peclet}
                | dict(zip(("Uniform scalar", "Fluxes less sources"), errors[-1], strict=True))
            )
        if "HDG" in name:
            targets.append(Target(f"{name}: a scalar's worst defect", np.max(errors), "≤", 1e-8))
    caption = "A contraction at k = 2, with `fast`. The errors are relative."
    return Findings("Conservation of a scalar", caption, [rows], targets)


def scalars(measurements: Measurements) -> Findings:
    """A steady scalar in 3D against the Stokes solve, and a mixer to an accuracy."""
    rows, targets = [], []
    for peclet in (1, 1e2, 1e4):
        runs = [Run(case="dyed_duct", refine=r, keys=_peclet(peclet)) for r in (1, 2, 3)]
        samples = [measurements.best(run, "seconds_scalars") for run in runs]
        rows += [_cost(peclet, sample) for sample in samples]
        medium, large = rows[-2:]
        growth = large["Cells"] / medium["Cells"]
        targets += [
            Target(
                f"Pe = {peclet:g}: scalar / Stokes solve",
                medium["Scalar (s)"] / medium["Stokes (s)"],
                "≤",
                1,
            ),
            *(
                Target(
                    f"Pe = {peclet:g}: growth of {what} / of cells",
                    large[key] / medium[key] / growth,
                    "≤",
                    1.25,
                )
                for what, key in (("time", "Scalar (s)"), ("memory", "Memory (GB)"))
            ),
        ]
    mixers = [
        measurements.once(
            Run(case="mixer", degree=3, solver="auto", keys=MIXER % (accuracy, STREAMS))
        )
        for accuracy in (1e-2, 2e-3)
    ]
    mixed = [
        {
            "Cells": s["cells"],
            "Mixing": f"{s['mixing:dye']:.4f}".replace("nan", "–"),
            "Time (s)": s["process_seconds"],
        }
        for s in mixers
    ]
    change = abs(mixers[0]["mixing:dye"] - mixers[1]["mixing:dye"])
    targets += [
        Target(
            "Mixer: cells at a fifth of the accuracy / at 1e-2",
            mixers[1]["cells"] / mixers[0]["cells"],
            "≥",
            2,
        ),
        Target("Mixer: change of the mixing at a fifth of the accuracy", change, "≤", 0.01),
        Target("Mixer: seconds of the whole process", mixers[0]["process_seconds"], "≤", 300),
    ]
    caption = "A duct, for EDG–HDG at k = 2; and a T-mixer at Pe = 1,000, to 1e-2 and to 2e-3."
    return Findings("The cost of a scalar", caption, [rows, mixed], targets)


def _peclet(number: float) -> str:
    return f"parameters: {{peclet: {number:.0f}}}"


def _cost(peclet: float, sample: Sample) -> dict[str, float]:
    return {
        "Péclet number": peclet,
        "Cells": sample["cells"],
        "Stokes (s)": sample["seconds"] - sample["seconds_scalars"],
        "Scalar (s)": sample["seconds_scalars"],
        "Memory (GB)": gigabytes(sample),
    }
