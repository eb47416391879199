"""A solve's nested metrics as the flat columns of results.csv."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from stokesmethods.reporting.columns import ROLE, WARNING_SEPARATOR
from stokesmethods.reporting.cycles import first_harmonic, last_cycles

type Columns = Iterator[tuple[str, Any]]

_BY_BOUNDARY = {
    "forces": "force",
    "fluxes": "flux",
    "areas": "area",
    "centres": "centre",
    "mean_pressures": "mean_pressure",
    "torques": "torque",
    "mean_wall_shear": "mean_wall_shear",
    "max_wall_shear": "max_wall_shear",
}
_OF_A_SCALAR = {"fluxes": "flux", "means": "mean"}
"""The columns that are not named as their metrics are."""


def columns_of(metrics: Mapping[str, Any]) -> Columns:
    """Each heading with its value, which is None where it does not apply."""

    def named(key: str) -> Iterable[tuple[str, Any]]:
        return (metrics.get(key) or {}).items()

    yield from ((key, value) for key, value in metrics.items() if np.isscalar(value))
    yield "warnings", WARNING_SEPARATOR.join(metrics.get("warnings") or ())
    yield from _by_axis("mean_velocity", metrics.get("mean_velocity"), "")
    for axis, row in zip("xyz", metrics.get("permeability") or (), strict=False):
        yield from (
            (f"permeability_{axis}{other}", k) for other, k in zip("xyz", row, strict=False)
        )
    for key, quantity in _BY_BOUNDARY.items():
        for name, value in named(key):
            yield from _by_axis(quantity, value, f":{name}")
    yield from ((ROLE + name, role) for name, role in named("roles"))
    for key, by_name in named("averages"):
        for name, value in by_name.items():
            yield from _by_axis(f"average_{_BY_BOUNDARY.get(key, key)}", value, f":{name}")
    yield from _of_scalars("scalar", metrics.get("scalars") or {})
    yield from _uncertainties(dict(named("uncertainties")), metrics.get("unbounded_shear") or ())
    for name, probe in named("probes"):
        yield from _by_axis("probe", probe["velocity"], f":{name}")
        yield f"probe_pressure:{name}", probe["pressure"]
        yield from ((f"scalar_probe:{c}:{name}", v) for c, v in probe.get("scalars", {}).items())
    for name, line in named("lines"):
        yield from _extremes("velocity", name, [u for u in line["velocity"] if u])
    if history := metrics.get("history"):
        yield from _of_history(history, metrics.get("period"))
        if metrics.get("averages"):
            yield from _swings(history)


def _by_axis(quantity: str, vector: Any, place: str) -> Iterable[tuple[str, Any]]:
    if vector is None or np.isscalar(vector):
        return [(f"{quantity}{place}", vector)]
    return ((f"{quantity}_{axis}{place}", x) for axis, x in zip("xyz", vector, strict=False))


def _extremes(quantity: str, name: str, vectors: list) -> Columns:
    yield from _by_axis(f"least_{quantity}", np.min(vectors, axis=0).tolist(), f":{name}")
    yield from _by_axis(f"greatest_{quantity}", np.max(vectors, axis=0).tolist(), f":{name}")


def _uncertainties(uncertainties: dict[str, Any], unbounded_shear: Iterable[str]) -> Columns:
    """Result files store an infinite uncertainty as null, which becomes infinity again here."""
    for column, value in _of_scalars("uncertainty_scalar", uncertainties.pop("scalars", {})):
        yield column, np.inf if value is None else value
    for key, by_name in uncertainties.items():
        for name, value in by_name.items():
            shared = np.ravel(value)[0]  # A vector's components share one.
            shared = np.inf if shared is None else shared
            yield f"uncertainty_{_BY_BOUNDARY[key]}:{name}", shared
            if shared == np.inf and key == "forces":
                yield f"uncertainty_mean_wall_shear:{name}", np.inf
    yield from ((f"uncertainty_max_wall_shear:{name}", np.inf) for name in unbounded_shear)


def _of_history(history: Mapping[str, Any], period: float | None) -> Columns:
    times, size = np.array(history["time"]), np.abs(list(history["forces"].values())).max()
    yield "time_steps", len(times)
    for name, force in history["forces"].items():
        yield from _extremes("force", name, force)
        for axis, values in zip("xyz", np.transpose(force), strict=False):
            for key, value in last_cycles(times, values, size).items():
                yield f"late_{key}_force_{axis}:{name}", value
    if not period or times[-1] < period:
        return
    for key in ("fluxes", "mean_pressures"):
        for name, values in history[key].items():
            harmonic = first_harmonic(times, np.array(values), period)
            yield f"amplitude_{_BY_BOUNDARY[key]}:{name}", abs(harmonic)
            yield f"phase_{_BY_BOUNDARY[key]}:{name}", float(np.angle(harmonic))


def _swings(history: Mapping[str, Any]) -> Columns:
    """How far each series strays from its mean in the later half of the run.

    The error of a time average scales with this, so a wave's near-zero mean has no known digits.
    """
    times = np.array(history["time"])
    for key in ("fluxes", "mean_pressures", "forces"):
        series = np.array(list(history[key].values()))[:, times > times[-1] / 2]
        if key == "mean_pressures":
            series -= series.mean(axis=0)  # A common pressure level has no discretisation error.
        swings = np.abs(series - series.mean(axis=1, keepdims=True)).reshape(len(series), -1)
        for name, swing in zip(history[key], swings.max(axis=1), strict=True):
            yield f"swing_{_BY_BOUNDARY[key]}:{name}", float(swing)


def _of_scalars(prefix: str, scalars: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for scalar, found in scalars.items():
        for key, value in found.items():
            if isinstance(value, dict):
                column = f"{prefix}_{_OF_A_SCALAR.get(key, key)}:{scalar}"
                yield from ((f"{column}:{name}", each) for name, each in value.items())
            else:
                yield f"{prefix}_{key}:{scalar}", value
