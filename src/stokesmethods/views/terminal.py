"""What a person at a terminal sees after a solve. Values show only their reliable digits."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stokesmethods.support.digits import Kind, known_digits, most_digits, relative_error, spread
from stokesmethods.views.text_tables import aligned, labelled

_ROUND_OFF = 1e-12
"""The least uncertainty of a value, relative to the largest value of the same metric."""
_UNCERTAINTY_LABELS = {
    "forces": "forces",
    "torques": "torques",
    "fluxes": "outflows",
    "mean_pressures": "mean pressures",
}
_MEASURES = {
    "velocity_error": "Velocity error (L2)",
    "pressure_error": "Pressure error (L2)",
    "divergence_error": "Divergence (L2)",
    "divergence_before_recovery": "  before recovery",
    "normal_jump": "Normal jump",
    "inf_sup": "Inf-sup constant",
    "coercivity": "Coercivity constant",
    "critical_penalty": "Critical penalty",
}


def summary(metrics: Mapping[str, Any]) -> str:
    """The metrics of a solve as aligned tables."""
    axes = "xyz"[: metrics["dimension"]]
    iterations = f"{metrics['iterations']} iterations, " if metrics["iterations"] else ""
    if (steps := metrics.get("krylov_steps")) and steps != metrics["iterations"]:
        iterations += f"{steps} Krylov steps, "
    overview = [
        *([["Problem", metrics["problem"]]] if metrics["problem"] else []),
        ["Method", f"{metrics['method'].upper()}, degree {metrics['degree']}"],
        ["Viscosity", f"{metrics['viscosity']:g}" if metrics["viscosity"] else "varies"],
        *([["Time", _time(metrics)]] if metrics.get("time") else []),
        *([["Last cycle", _cycle(metrics)]] if metrics.get("cycle_change") is not None else []),
        ["Size", f"{metrics['cells']:,} cells, {metrics['dofs']:,} DOFs"],
        ["Solver", f"{metrics['solver']}, {iterations}residual {metrics['residual']:.1e}"],
        [
            "Cost",
            f"{metrics['seconds']:.3g} s and {metrics['peak_memory_mb']:,.0f} MB "
            f"on {metrics['ranks']} rank(s)",
        ],
        *_error_lines(metrics),
        *(
            [n, f"{metrics[key]:.3e}"]
            for key, n in _MEASURES.items()
            if metrics.get(key) is not None
        ),
    ]
    probes = metrics.get("probes") or {}
    answers = {
        key: {name: probe[key] for name, probe in probes.items()}
        for key in ("velocity", "pressure")
    }
    pressures = [*(metrics.get("mean_pressures") or {}).values(), *answers["pressure"].values()]
    digits = _Digits({**metrics, **answers}, spread(pressures))
    boundaries = {
        name: [
            *digits("forces", name, "integral", _friction(metrics, name)),
            *digits("fluxes", name, "integral"),
        ]
        for name in metrics["forces"]
    }
    stresses = {
        name: [
            f"{area:.6g}",
            *digits("mean_pressures", name, "integral"),
            *digits("mean_wall_shear", name, "peak"),
            *digits("max_wall_shear", name, "peak"),
        ]
        for name, area in (metrics.get("areas") or {}).items()
    }
    at_probes = {
        name: [*digits("velocity", name, "point"), *digits("pressure", name, "point")]
        for name in probes
    }
    where = "At the end" if metrics.get("averages") else "Boundary"
    tables = [
        labelled({name: value for name, value in overview}),  # noqa: C416
        _numbers([where, *(f"Force {axis}" for axis in axes), "Outflow"], boundaries),
        _numbers([where, "Area", "Mean pressure", "Mean shear", "Most shear"], stresses),
        _averages(metrics),
        _numbers(["Probe", *(f"Velocity {axis}" for axis in axes), "Pressure"], at_probes),
        *(
            table
            for name in metrics.get("scalars") or ()
            for table in _scalar_tables(metrics, name)
        ),
    ]
    return "\n\n".join(filter(None, tables))


def _friction(metrics: Mapping[str, Any], name: str) -> float:
    """The shear on a boundary, integrated without the cancellation that its force may have."""
    shear = metrics.get("mean_wall_shear")
    return shear[name] * metrics["areas"][name] if shear else 0.0


class _Digits:
    """Formats each component of `metrics[key][name]` with the digits that its error allows."""

    def __init__(self, metrics: Mapping[str, Any], pressure_spread: float) -> None:
        self._metrics, self._pressure_spread = metrics, pressure_spread
        self._uncertainties = metrics.get("uncertainties") or {}
        self._errors = _error_pair(
            metrics, "estimated_flow_error" if metrics.get("scalars") else "estimated_error"
        )

    def __call__(self, key: str, name: str, kind: Kind, least_size: float = 0.0) -> list[str]:
        values, given = np.ravel(self._metrics[key][name]), self._uncertainties.get(key)
        if self._has_no_limit(key, name):
            return ["no limit"] * len(values)
        uncertainty = (
            _as_scalar(given[name]) if given else self._guessed(key, name, kind, least_size)
        )
        if "pressure" in key and "windkessel" in (self._metrics.get("roles") or {}).values():
            # The level of the pressure is then integrated in time too.
            uncertainty += (self._metrics.get("time_error") or 0.0) * abs(values[0])
        size = self._pressure_spread if "pressure" in key else math.inf
        return [
            known_digits(x, uncertainty, most_digits(x, size, bool(given))) for x in values.tolist()
        ]

    def _has_no_limit(self, key: str, name: str) -> bool:
        if key == "max_wall_shear":
            return name in (self._metrics.get("unbounded_shear") or ())
        given = self._uncertainties.get("forces" if key == "mean_wall_shear" else key)
        return given is not None and _as_scalar(given[name]) == math.inf

    def _guessed(self, key: str, name: str, kind: Kind, least_size: float) -> float:
        """The uncertainty, from the estimated error."""
        metrics = self._metrics
        size = self._pressure_spread if "pressure" in key else np.linalg.norm(metrics[key][name])
        largest = np.abs(list(metrics[key].values())).max()
        if "shear" in key:
            size = max(size, *metrics["mean_wall_shear"].values())
            largest = max(largest, self._pressure_spread)
        return max(
            relative_error(kind, *self._errors) * max(float(size), least_size), _ROUND_OFF * largest
        )


def _error_pair(metrics: Mapping[str, Any], key: str) -> list[float]:
    """The estimated errors in space (under `key`) and in time. NaN where there is none."""
    errors = (metrics.get(each) for each in (key, "time_error"))
    return [math.nan if error is None else error for error in errors]


def _scalar_tables(metrics: Mapping[str, Any], name: str) -> list[str]:
    found, errors = metrics["scalars"][name], _error_pair(metrics, "estimated_error")
    given = (metrics.get("uncertainties") or {}).get("scalars", {}).get(name, {})
    extent = spread([found["minimum"], found["maximum"]])

    def written(value: float, size: float, kind: Kind, uncertainty: Any = math.nan) -> str:
        if (uncertainty := _as_scalar(uncertainty)) == math.inf:
            return "no limit"
        most = most_digits(value, size, uncertainty >= 0)
        guess = max(relative_error(kind, *errors), _ROUND_OFF) * size
        return known_digits(value, guess if math.isnan(uncertainty) else uncertainty, most)

    def by_boundary(key: str, boundary: str, size: float) -> str:
        if boundary not in found[key]:
            return ""
        return written(
            found[key][boundary], size, "integral", given.get(key, {}).get(boundary, math.nan)
        )

    overall = [
        written(found["mean"], extent, "integral", given.get("mean", math.nan)),
        *(written(found[key], extent, "point") for key in ("minimum", "maximum")),
        *([] if found["error"] is None else [f"{found['error']:.3e}"]),
    ]
    sizes = {"fluxes": found["flux_scale"], "means": extent}
    if found["mixing"]:
        sizes["mixing"] = 1.0
    boundaries = {
        b: [by_boundary(key, b, size) for key, size in sizes.items()] for b in found["fluxes"]
    }
    probes = {
        place: [written(probe["scalars"][name], extent, "point")]
        for place, probe in (metrics.get("probes") or {}).items()
    }
    return [
        _numbers(
            ["Scalar", "Mean", "Minimum", "Maximum", "Error (L2)"][: 1 + len(overall)],
            {name: overall},
        ),
        _numbers([f"{name} on", "Outward flux", "Mean", "Mixing"][: 1 + len(sizes)], boundaries),
        _numbers([f"{name} at", "Value"], probes),
    ]


def _as_scalar(uncertainty: Any) -> float:
    """The one uncertainty that a vector's components share. Files store infinity as null."""
    first = np.ravel(uncertainty)[0]
    return math.inf if first is None else float(first)


def _error_lines(metrics: Mapping[str, Any]) -> list[list[str]]:
    lines = []
    if (error := metrics.get("estimated_error")) is not None:
        answers = (
            "the flow and its scalars"
            if metrics.get("scalars")
            else "pressure drops, drags and flow rates"
        )
        source = ", from the mesh alone" if metrics.get("time_error") else ""
        lines.append(["Estimated error", f"{error:.1e} of {answers}{source}"])
    if meshes := metrics.get("adaptation"):
        lines.append(["Cells by mesh", " → ".join(f"{mesh['cells']:,}" for mesh in meshes)])
    for key, label in _UNCERTAINTY_LABELS.items():
        by_name = (metrics.get("uncertainties") or {}).get(key, {})
        if finite := [each for each in map(_as_scalar, by_name.values()) if each < math.inf]:
            lines.append([f"  {label}", f"± {max(finite):.1e} or better"])
    return lines


def _time(metrics: Mapping[str, Any]) -> str:
    steps = f", in {len(metrics['history']['time']):,} step(s)" if metrics.get("history") else ""
    error = (
        f" with an error of about {metrics['time_error']:.1e}" if metrics.get("time_error") else ""
    )
    return f"{metrics['time']:g}{steps}{error}"


def _cycle(metrics: Mapping[str, Any]) -> str:
    change, period = metrics["cycle_change"], metrics["period"]
    return f"differs from the one before by {change:.1e}; the period is {period:g}"


def _averages(metrics: Mapping[str, Any]) -> str:
    if not metrics.get("averages"):
        return ""
    digits = _Digits(
        {**metrics, **metrics["averages"]}, spread(metrics["averages"]["mean_pressures"].values())
    )
    error = relative_error("peak", *_error_pair(metrics, "estimated_error"))
    found = metrics["averages"]
    rows = {
        name: [
            *digits("fluxes", name, "integral", _swing(metrics, "fluxes")),
            *digits("mean_pressures", name, "integral", _swing(metrics, "mean_pressures")),
            known_digits(found["wall_shear"][name], error * max(found["wall_shear"].values())),
            f"{found['oscillatory_index'][name]:.3f}",
        ]
        for name in found["fluxes"]
    }
    return _numbers(
        ["Averaged", "Outflow", "Mean pressure", "Wall shear", "Oscillatory index"], rows
    )


def _swing(metrics: Mapping[str, Any], key: str) -> float:
    """Half the greatest difference between boundaries in the later half of the run.

    An average errs by a part of this at least.
    """
    history = metrics["history"]
    is_late = np.array(history["time"]) > history["time"][-1] / 2
    return float(np.ptp(list(history[key].values()), axis=0)[is_late].max()) / 2


def _numbers(headings: Sequence[str], rows: Mapping[str, Sequence[str]]) -> str:
    return aligned(headings, [[name, *row] for name, row in rows.items()])
