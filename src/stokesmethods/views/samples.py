"""The values at a case's probes and along its lines, as a table."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stokesmethods.support.errors import InputError
from stokesmethods.support.text import guarded


def write_csv(metrics: Mapping[str, Any], path: Path) -> None:
    """Write a row per point. The values are blank where a line is outside the mesh."""
    scalar_names = list(metrics.get("scalars") or ())
    samples = [
        (
            name,
            probe["point"],
            probe["velocity"],
            probe["pressure"],
            *(probe["scalars"][c] for c in scalar_names),
        )
        for name, probe in (metrics.get("probes") or {}).items()
    ]
    for name, line in (metrics.get("lines") or {}).items():
        columns = line["points"], line["velocity"], line["pressure"]
        along = zip(*columns, *(line["scalars"][c] for c in scalar_names), strict=True)
        samples += [(name, *values) for values in along]
    if not samples:
        raise InputError("this result has no values at points; give its case `probes` or `lines`")
    axes = "xyz"[: metrics["dimension"]]
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(
            ["name", *axes, *(f"velocity_{axis}" for axis in axes), "pressure", *scalar_names]
        )
        for name, point, velocity, *numbers in samples:
            table.writerow([guarded(name), *point, *(velocity or [None] * len(axes)), *numbers])
