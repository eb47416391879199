"""Gather result files into results.csv, from which all the rest of a report is built."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stokesmethods.reporting.columns import COLUMNS, WARNING_SEPARATOR
from stokesmethods.reporting.cycles import last_cycles
from stokesmethods.results.result import read_result
from stokesmethods.support.destinations import writing
from stokesmethods.support.text import guarded

_BY_BOUNDARY = {
    "forces": "force",
    "fluxes": "flux",
    "areas": "area",
    "mean_pressures": "mean_pressure",
    "torques": "torque",
    "mean_wall_shear": "mean_wall_shear",
    "max_wall_shear": "max_wall_shear",
}
_OF_A_SCALAR = {"fluxes": "flux", "means": "mean", "mixing": "mixing"}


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
        row |= {key: value for key, value in _flattened(result.metrics) if value is not None}
        row |= {f"seconds_{phase}": seconds for phase, seconds in result.timings.items()}
        row |= {
            "status": "ok",
            "mesh_checksum": result.mesh_checksum,
            "versions": ", ".join(f"{name} {number}" for name, number in result.versions.items()),
        }
    return {key: guarded(value) if isinstance(value, str) else value for key, value in row.items()}


def _flattened(metrics: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    def named(key: str) -> Iterable[tuple[str, Any]]:
        return (metrics.get(key) or {}).items()

    def by_axis(quantity: str, vector: Any, name: str) -> Iterable[tuple[str, Any]]:
        if vector is None or np.isscalar(vector):
            return [(f"{quantity}{name}", vector)]
        return ((f"{quantity}_{axis}{name}", x) for axis, x in zip("xyz", vector, strict=False))

    yield from ((key, value) for key, value in metrics.items() if pd.api.types.is_scalar(value))
    yield "warnings", WARNING_SEPARATOR.join(metrics.get("warnings") or ())
    yield from by_axis("mean_velocity", metrics.get("mean_velocity"), "")
    for key, quantity in _BY_BOUNDARY.items():
        for name, value in named(key):
            yield from by_axis(quantity, value, f":{name}")
    uncertainties = dict(named("uncertainties"))
    yield from _of_scalars("scalar", metrics.get("scalars") or {})
    for column, value in _of_scalars("uncertainty_scalar", uncertainties.pop("scalars", {})):
        yield column, np.inf if value is None else value
    for key, by_name in uncertainties.items():
        for name, value in by_name.items():
            # A vector's components share one, and one without a limit is stored as null.
            shared = np.ravel(value)[0]
            yield f"uncertainty_{_BY_BOUNDARY[key]}:{name}", np.inf if shared is None else shared
            if shared is None and key == "forces":
                yield f"uncertainty_mean_wall_shear:{name}", np.inf
    for name in metrics.get("unbounded_shear") or ():
        yield f"uncertainty_max_wall_shear:{name}", np.inf
    for name, probe in named("probes"):
        yield from by_axis("probe", probe["velocity"], f":{name}")
        yield f"probe_pressure:{name}", probe["pressure"]
        yield from ((f"scalar_probe:{c}:{name}", v) for c, v in probe.get("scalars", {}).items())
    series = [("velocity", n, [u for u in line["velocity"] if u]) for n, line in named("lines")]
    if history := metrics.get("history"):
        series += [("force", name, force) for name, force in history["forces"].items()]
        yield "time_steps", len(history["time"])
        size = np.abs(list(history["forces"].values())).max()
        for name, force in history["forces"].items():
            for axis, values in zip("xyz", np.transpose(force), strict=False):
                for key, value in last_cycles(np.array(history["time"]), values, size).items():
                    yield f"late_{key}_force_{axis}:{name}", value
    for quantity, name, vectors in series:
        yield from by_axis(f"least_{quantity}", np.min(vectors, axis=0).tolist(), f":{name}")
        yield from by_axis(f"greatest_{quantity}", np.max(vectors, axis=0).tolist(), f":{name}")


def _of_scalars(prefix: str, scalars: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for scalar, found in scalars.items():
        for key, value in found.items():
            if isinstance(value, dict):
                column = f"{prefix}_{_OF_A_SCALAR[key]}:{scalar}"
                yield from ((f"{column}:{name}", each) for name, each in value.items())
            else:
                yield f"{prefix}_{key}:{scalar}", value
