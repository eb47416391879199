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
}


def write_history(history: Mapping[str, Any], path: Path) -> None:
    """A row for each step, under the headings of results.csv."""
    series = list(_series(history))
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(
            ["time", *(f"{kind}{axis and '_'}{axis}:{name}" for kind, axis, name, _ in series)]
        )
        table.writerows(
            zip(history["time"], *(values.tolist() for *_, values in series), strict=True)
        )


def draw_history(history: Mapping[str, Any]) -> "Figure":
    """A panel for each component of each quantity, without the series that are round-off."""
    from matplotlib.figure import Figure

    series = list(_series(history))
    largest = {kind: max(np.abs(s[3]).max() for s in series if s[0] == kind) for kind, *_ in series}
    panels: dict[str, list[tuple[str, Floats]]] = {}
    for kind, axis, name, values in series:
        if np.abs(values).max() > max(1e-7 * largest[kind], 1e-13 * max(largest.values())):
            # Forces on different bodies differ too much in size to share a scale.
            title = f"Force {axis} on “{name}”" if kind == "force" else f"{_TITLES[kind]} {axis}"
            panels.setdefault(title, []).append((name, values))
    shown = sorted(panels.items(), key=lambda panel: panel[0].startswith("Force"))[:12]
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


def _series(history: Mapping[str, Any]) -> Iterator[tuple[str, str, str, Floats]]:
    """The quantity, axis, name and values of each."""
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
