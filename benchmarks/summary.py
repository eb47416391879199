"""The page that a benchmark ends with."""

import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil

from benchmarks.findings import Findings, table
from benchmarks.measurements import SHORT_SECONDS
from benchmarks.runs import Run, Sample

DISTURBING_CORES = 0.2
"""More work than this by other processes, on the cores that a run needs, spoils a time."""


def summary(
    findings: list[Findings], samples: dict[Run, Sample], figures: list[str], repeats: int
) -> str:
    dates = sorted(sample["date"] for sample in samples.values())
    parts = [
        "# Benchmarks",
        f"Measured by `python -m benchmarks` from {dates[0]} to {dates[-1]}, on {_hardware()}, "
        f"with {_software()}. Solves use two cores unless stated. Their times run from the spaces "
        "to the recovered fields, without meshing, compilation, error norms and output. Compared "
        f"times under {SHORT_SECONDS:g} s are the best of {repeats}.",
    ]
    spare = max(0, (psutil.cpu_count() or 0) - Run.cores) + DISTURBING_CORES
    if disturbed := sum(s["cores_busy_elsewhere"] > spare for s in samples.values()):
        parts.append(
            f"**Other processes were busy during {disturbed} of {len(samples)} runs, which spoils "
            "times and ratios. Repeat with `--fresh` on an idle machine.**"
        )
    if targets := [target.row() for found in findings for target in found.targets]:
        parts += ["## Targets", table(targets)]
    parts += [*figures, *(found.markdown() for found in findings)]
    if unfinished := [f"- {run}: {s['note']}" for run, s in samples.items() if s["status"] != "ok"]:
        parts += ["## Runs that did not finish", "\n".join(unfinished)]
    return "\n\n".join(parts) + "\n"


def _hardware() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = found[1]
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor} ({psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.system()})"


def _software() -> str:
    versions = [f"Python {platform.python_version()}"]
    for name in ("stokesmethods", "fenics-dolfinx", "dolfinx-solver-real", "ngsolve", "mkl"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return ", ".join(versions)
