"""Gather result files into results.csv, from which all the rest of a report is built."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from stokesmethods.reporting.columns import COLUMNS
from stokesmethods.reporting.flattening import columns_of
from stokesmethods.results.result import read_result
from stokesmethods.support.destinations import writing
from stokesmethods.support.text import guarded


def collect_results(entries: Iterable[Mapping[str, Any]], csv_path: str | Path) -> None:
    """Write a row for each solve that was asked for.

    Args:
        entries: For each solve its `study`, `problem`, `method`, `degree`, `viscosity`, `solver`
            and `refine`, and the `path` of its result. Without that file it is marked as missing.
        csv_path: The file to write.
    """
    rows = [_row(entry) for entry in entries]
    columns = list(
        dict.fromkeys([*COLUMNS, "warnings", *(column for row in rows for column in row)])
    )
    # As objects, counts stay integers in columns that have gaps.
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    with writing(csv_path) as partial:
        table.to_csv(partial, index=False, lineterminator="\n")


def _row(entry: Mapping[str, Any]) -> dict[str, Any]:
    row = {key: value for key, value in entry.items() if key not in ("path", "link", "config")}
    row |= {"status": "missing", "requested_solver": entry["solver"]}
    if Path(entry["path"]).exists():
        result = read_result(Path(entry["path"]), fields=False)
        row |= {key: value for key, value in columns_of(result.metrics) if value is not None}
        row |= {f"seconds_{phase}": seconds for phase, seconds in result.timings.items()}
        row |= {
            "status": "ok",
            "mesh_checksum": result.mesh_checksum,
            "versions": ", ".join(f"{name} {number}" for name, number in result.versions.items()),
        }
    return {key: guarded(value) if isinstance(value, str) else value for key, value in row.items()}
