"""The sections on a heartbeat in an artery, and on the permeability of a cell."""

from dataclasses import replace

from benchmarks.findings import Findings, Target, gigabytes
from benchmarks.measurements import Measurements
from benchmarks.runs import Run


def heartbeat(measurements: Measurements) -> Findings:
    """One cycle in the bifurcation of the examples."""
    sample = measurements.once(Run(case="example_bifurcation", solver="auto"))
    row = {
        "Cells": sample["cells"],
        "Steps": sample["time_steps"],
        "Iterations a step": sample["iterations"] / sample["time_steps"],
        "Time error": sample["time_error"],
        "Whole process (s)": sample["process_seconds"],
        "Memory (GB)": gigabytes(sample),
    }
    targets = [
        Target("Heartbeat: seconds of the whole process", sample["process_seconds"], "≤", 600),
        Target("Heartbeat: worst imbalance of the fluxes", sample["flux_imbalance"], "≤", 1e-7),
    ]
    caption = "Carreau's viscosity, a measured inflow and two Windkessel outlets."
    return Findings("A heartbeat", caption, [[row]], targets)


def permeability(measurements: Measurements) -> Findings:
    """The tensor of a skewed cell in 3D, against one flow through it."""
    flow = Run(case="skewed_cell", keys="force: [1, 0, 0]")
    single, tensor = measurements.interleaved([flow, replace(flow, keys="permeability: true")])
    row = {"Cells": single["cells"], "One flow (s)": single["seconds"]}
    row["The tensor (s)"] = tensor["seconds"]
    targets = [
        Target("Permeability: time / one flow's", tensor["seconds"] / single["seconds"], "≤", 2.5),
        Target("Permeability: asymmetry", tensor["permeability_asymmetry"], "≤", 1e-6),
    ]
    return Findings("Permeability", "A sphere in a cell with slanted sides.", [[row]], targets)
