"""The sections on what the error estimate costs, and on what `accuracy` costs and saves."""

import math
from dataclasses import replace

from benchmarks.findings import Findings, Target
from benchmarks.measurements import Measurements
from benchmarks.runs import Run, Sample

ESTIMATED = {
    "3D, k = 1": Run(refine=2, degree=1),
    "3D, k = 2": Run(refine=2),
    "3D, k = 3": Run(refine=1, degree=3),
    "2D, k = 2": Run(case="kovasznay", refine=5),
    "2D, k = 4": Run(case="kovasznay", refine=4, degree=4),
    "Curved pipe": Run(case="pipe", refine=2),
    "Porous bed": Run(case="porous_bed"),
}
RESISTANCE, INLET_PRESSURE = 10.30987604, 39.41
"""The contraction's pressure drop over its flow rate, and the mixer's answer."""
CONTRACTION = Run(case="contraction", degree=4, solver="auto", cores=1)
MIXER = Run(case="mixer", degree=3, solver="auto", keys="accuracy: 1e-2")


def estimate(measurements: Measurements) -> Findings:
    """The error estimate's time, beside that of the rest of a solve."""
    rows = []
    for name, run in ESTIMATED.items():
        sample = measurements.best(run, "seconds_estimate")
        rest = sample["seconds"] + sample["seconds_measures"]
        rows.append(
            {
                "Case": name,
                "Cells": sample["cells"],
                "Solve and measures (s)": rest,
                "Estimate (s)": sample["seconds_estimate"],
                "Share": sample["seconds_estimate"] / rest,
            }
        )
    targets = [Target(f"Estimate's share: {row['Case']}", row["Share"], "≤", 0.1) for row in rows]
    return Findings("The error estimate", "`fast` for EDG–HDG, without meshing.", [rows], targets)


def adaptation(measurements: Measurements) -> Findings:
    """Adapted meshes against uniform ones, and a whole run against its last solve."""

    def error(sample: Sample) -> float:
        return abs(RESISTANCE * sample["flux:outlet"] - 1)

    coarse, fine = (measurements.once(replace(CONTRACTION, refine=r)) for r in (3, 4))
    adapted, mixer = measurements.interleaved([replace(CONTRACTION, keys="accuracy: 1e-5"), MIXER])
    mixer_error = abs(mixer["mean_pressure:upper"] / INLET_PRESSURE - 1)
    rows = [
        {"Run": name, "Cells": s["cells"], "DOFs": s["dofs"], "Error": e, "Time (s)": s["seconds"]}
        for name, s, e in (
            ("Contraction, refine 3", coarse, error(coarse)),
            ("Contraction, refine 4", fine, error(fine)),
            ("Contraction, accuracy 1e-5", adapted, error(adapted)),
            ("Mixer, accuracy 1e-2", mixer, mixer_error),
        )
    ]
    needed = math.nan
    if error(coarse) > error(fine):
        rate = math.log(error(coarse) / error(fine)) / math.log(fine["dofs"] / coarse["dofs"])
        needed = fine["dofs"] * (error(fine) / 1e-5) ** (1 / rate)
    targets = [
        Target("Contraction: error", error(adapted), "≤", 1e-5),
        Target("Contraction: uniform DOFs for 1e-5 / ours", needed / adapted["dofs"], "≥", 20),
        Target("Mixer: error", mixer_error, "≤", 1e-2),
        Target("Mixer: seconds of the whole process", mixer["process_seconds"], "≤", 30),
        *(
            Target(f"{name}: whole run / last solve", s["seconds"] / s["last_seconds"], "≤", 4)
            for name, s in (("Contraction", adapted), ("Mixer", mixer))
        ),
    ]
    caption = "EDG–HDG. The DOFs of uniform refinement are extrapolated from its two meshes."
    return Findings("Adapted meshes", caption, [rows], targets)
