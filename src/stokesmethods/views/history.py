"""The history of an unsteady flow, as a table and as a plot."""

import csv
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stokesmethods.support.arrays import Floats
from stokesmethods.support.digits import relative_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type _Series = tuple[str, str, str, Floats]
"""The quantity, the axis or the scalar, the name of the place, and the values."""

_TITLES = {
    "scalar_mixing": "Mixing of",
    "scalar": "Range of",
    "scalar_flux": "Outward flux of",
    "scalar_mean": "Mean of",
    "scalar_probe": "At the probes:",
    "flux": "Outward flux",
    "mean_pressure": "Mean pressure",
    "force": "Force",
    "mean_wall_shear": "Mean wall shear",
    "probe": "Velocity",
    "probe_pressure": "Pressure",
}
"""In the order of the panels."""
_MOST_PANELS = 12
_NOISE = (1e-4, 0.03)
"""Bounds on the noise level, relative to the largest series of the same `_scale_group`."""
_ROUND_OFF = 1e-13
_OVERALL = ("minimum", "mean", "maximum")
_BY_BOUNDARY = {"scalar_flux": "fluxes", "scalar_mean": "means", "scalar_mixing": "mixing"}


def write_history(history: Mapping[str, Any], path: Path) -> None:
    """A row for each step, under the headings of results.csv."""
    series = list(_series(history))
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(
            [
                "time",
                *(f"{kind}{_separator(kind, axis)}{axis}:{name}" for kind, axis, name, _ in series),
            ]
        )
        table.writerows(
            zip(history["time"], *(values.tolist() for *_, values in series), strict=True)
        )


def draw_history(metrics: Mapping[str, Any]) -> "Figure":
    """A panel for each component of each quantity, leaving out series that are only noise."""
    from matplotlib.figure import Figure

    history, panels = metrics["history"], dict[str, list[tuple[str, Floats]]]()
    for kind, axis, name, values in _series_to_plot(metrics):
        # Forces on different bodies differ too much in size to share a scale.
        title = f"Force {axis} on “{name}”" if kind == "force" else f"{_TITLES[kind]} {axis}"
        panels.setdefault(title, []).append((name, values))
    shown = list(panels.items())[:_MOST_PANELS]
    columns = min(max(len(shown), 1), 3)
    rows = max(math.ceil(len(shown) / columns), 1)
    figure = Figure(figsize=(3.8 * columns, 2.7 * rows), dpi=130, layout="constrained")
    for number, (title, lines) in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, number, xlabel="t")
        axes.set_title(title, parse_math=False, size=11)
        # Dashes keep a line in view where a later one covers it.
        handles = [
            axes.plot(history["time"], values, "--" if n % 2 else "-", linewidth=1.1)[0]
            for n, (_, values) in enumerate(lines)
        ]
        axes.grid(color="0.9")
        if not title.startswith("Force"):
            legend = axes.legend(handles, [name for name, _ in lines], fontsize="small")
            for text in legend.get_texts():
                text.set_parse_math(False)
    return figure


def _series_to_plot(metrics: Mapping[str, Any]) -> list[_Series]:
    """The series that stand above the noise, with the scalars' before the flow's."""
    history, roles = metrics["history"], metrics.get("roles") or {}
    errors = (metrics.get(key) or 0.0 for key in ("estimated_error", "time_error"))
    noise = float(np.clip(relative_error("integral", *errors), *_NOISE))
    series = [each for each in _series(history) if _is_relevant(each[0], roles.get(each[2]))]
    largest: dict[tuple[str, str], float] = {}
    for each in series:
        group = _scale_group(each)
        largest[group] = np.nanmax(np.abs(each[3]), initial=largest.get(group, 0))
    of_flow = max((size for (kind, _), size in largest.items() if "scalar" not in kind), default=0)
    kept = []
    for each in series:
        is_of_flow, values = "scalar" not in each[0], each[3]
        round_off = _ROUND_OFF * of_flow if is_of_flow else 0.0
        least = max(noise * largest[_scale_group(each)], round_off)
        # A flow that stays as it is would only crowd out its scalars.
        is_steady = "scalars" in history and is_of_flow and not np.ptp(values)
        if np.nanmax(np.abs(values)) > least and not is_steady:
            kept.append(each)
    return sorted(kept, key=lambda each: list(_TITLES).index(each[0]))


def _is_relevant(kind: str, role: str | None) -> bool:
    """Forces and shear are shown on walls, and mean pressures on openings that leave them free."""
    if role and kind in ("force", "mean_wall_shear"):
        return "wall" in role or "obstacle" in role
    return not role or kind != "mean_pressure" or role in ("given flow", "windkessel")


def _scale_group(series: _Series) -> tuple[str, str]:
    """A key shared by series whose sizes can be compared, such as the components of a vector."""
    kind, axis, name, _ = series
    if kind.startswith("scalar"):
        return kind, axis
    return kind, name if kind in ("force", "probe") else ""


def _separator(kind: str, axis: str) -> str:
    if kind.startswith("scalar"):
        return ":"
    return "_" if axis else ""


def _series(history: Mapping[str, Any]) -> Iterator[_Series]:
    for name, force in history["forces"].items():
        yield from (("force", a, name, f) for a, f in zip("xyz", np.transpose(force), strict=False))
    yield from (("flux", "", name, np.array(flux)) for name, flux in history["fluxes"].items())
    for name, probe in history["probes"].items():
        velocity = np.transpose(probe["velocity"])
        yield from (("probe", a, name, u) for a, u in zip("xyz", velocity, strict=False))
        yield "probe_pressure", "", name, np.array(probe["pressure"])
    # Results of format versions 1 and 2 may lack these.
    for kind, key in (("mean_pressure", "mean_pressures"), ("mean_wall_shear", "mean_wall_shear")):
        yield from ((kind, "", name, np.array(v)) for name, v in history.get(key, {}).items())
    for scalar, series in history.get("scalars", {}).items():
        yield from (("scalar", scalar, key, np.array(series[key])) for key in _OVERALL)
        for kind, key in _BY_BOUNDARY.items():
            yield from ((kind, scalar, name, np.array(v, float)) for name, v in series[key].items())
        for name, probe in history["probes"].items():
            yield "scalar_probe", scalar, name, np.array(probe["scalars"][scalar])
