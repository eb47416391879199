"""The history of an unsteady flow, as a table and as a plot."""

import csv
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stokesmethods.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "force": "Force",
    "flux": "Outward flux",
    "mean_pressure": "Mean pressure",
    "mean_wall_shear": "Mean wall shear",
    "probe": "Velocity",
    "probe_pressure": "Pressure",
    "scalar": "Range of",
    "scalar_flux": "Outward flux of",
    "scalar_mean": "Mean of",
    "scalar_mixing": "Mixing of",
    "scalar_probe": "At the probes:",
}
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
                *(f"{kind}{_joint(kind, axis)}{axis}:{name}" for kind, axis, name, _ in series),
            ]
        )
        table.writerows(
            zip(history["time"], *(values.tolist() for *_, values in series), strict=True)
        )


def draw_history(history: Mapping[str, Any]) -> "Figure":
    """A panel for each component of each quantity, without the series that are round-off."""
    from matplotlib.figure import Figure

    series = list(_series(history))
    largest: dict[str, float] = {}
    for kind, axis, _, values in series:
        largest[_unit(kind, axis)] = np.nanmax(
            np.abs(values), initial=largest.get(_unit(kind, axis), 0)
        )
    of_flow = max(size for unit, size in largest.items() if not unit.startswith("scalar"))
    panels: dict[str, list[tuple[str, Floats]]] = {}
    for kind, axis, name, values in series:
        noise = max(1e-7 * largest[_unit(kind, axis)], 1e-13 * of_flow * ("scalar" not in kind))
        # A flow that stays as it is would only crowd out its scalars.
        is_dull = "scalars" in history and "scalar" not in kind and not np.ptp(values)
        if np.nanmax(np.abs(values)) > noise and not is_dull:
            # Forces on different bodies differ too much in size to share a scale.
            title = f"Force {axis} on “{name}”" if kind == "force" else f"{_TITLES[kind]} {axis}"
            panels.setdefault(title, []).append((name, values))
    shown = sorted(panels.items(), key=lambda panel: panel[0].startswith(("Force", "Mean wall")))[
        :12
    ]
    columns = min(max(len(shown), 1), 3)
    rows = max(-(-len(shown) // columns), 1)
    figure = Figure(figsize=(3.8 * columns, 2.7 * rows), dpi=130, layout="constrained")
    for number, (title, lines) in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, number, xlabel="t")
        axes.set_title(title, parse_math=False, size=11)
        handles = [axes.plot(history["time"], values, linewidth=1.1)[0] for _, values in lines]
        axes.grid(color="0.9")
        if not title.startswith("Force"):
            for text in axes.legend(
                handles, [name for name, _ in lines], frameon=False
            ).get_texts():
                text.set_parse_math(False)
    return figure


def _unit(kind: str, axis: str) -> str:
    """The same for series that can be compared."""
    return f"{kind} {axis}" if kind.startswith("scalar") else kind


def _joint(kind: str, axis: str) -> str:
    return ":" if kind.startswith("scalar") else axis and "_"


def _series(history: Mapping[str, Any]) -> Iterator[tuple[str, str, str, Floats]]:
    """The quantity, the axis or the scalar, the name and the values of each."""
    for name, force in history["forces"].items():
        yield from (("force", a, name, f) for a, f in zip("xyz", np.transpose(force), strict=False))
    yield from (("flux", "", name, np.array(flux)) for name, flux in history["fluxes"].items())
    for name, probe in history["probes"].items():
        velocity = np.transpose(probe["velocity"])
        yield from (("probe", a, name, u) for a, u in zip("xyz", velocity, strict=False))
        yield "probe_pressure", "", name, np.array(probe["pressure"])
    # Results of format versions 1 and 2 may lack these.
    for kind, key in (("mean_pressure", "mean_pressures"), ("mean_wall_shear",) * 2):
        yield from ((kind, "", name, np.array(v)) for name, v in history.get(key, {}).items())
    for scalar, series in history.get("scalars", {}).items():
        yield from (("scalar", scalar, key, np.array(series[key])) for key in _OVERALL)
        for kind, key in _BY_BOUNDARY.items():
            yield from ((kind, scalar, name, np.array(v, float)) for name, v in series[key].items())
        for name, probe in history["probes"].items():
            yield "scalar_probe", scalar, name, np.array(probe["scalars"][scalar])
