"""The figure of any study: a panel for each thing that its solves measured."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stokesmethods.reporting import notation
from stokesmethods.reporting.columns import boundaries_in, flux_column, force_column
from stokesmethods.reporting.figures import style
from stokesmethods.reporting.rows import SERIES, Row, Rows

_SWEEPS = {
    "refine": ("dofs", "Degrees of freedom"),
    "viscosity": ("viscosity", "Viscosity ν"),
    "degree": ("dofs", "Degrees of freedom"),
}
_MOST_BOUNDARIES = 6
"""The tables have every boundary; the figure has room for those with the largest forces."""

_ROUND_OFF = 1e-7
"""Relatively smaller forces and fluxes, as on a free outlet or through a wall, get no panel."""


def study_figure(rows: Rows) -> Figure:
    """Plot along the refinements, or else along the viscosities, or else along the degrees."""
    sweep = next((column for column in _SWEEPS if len(rows.values(column)) > 1), "refine")
    x, x_label = _SWEEPS[sweep]
    varied = [c for c in SERIES[1:] if c != sweep and len(rows.values(c)) > 1]
    variants = list(rows.groups(*varied))
    titles = _quantities(rows)
    figure, panels = style.panels(len(titles))
    for axes, (y, title) in zip(panels, titles.items(), strict=True):
        for index, variant in enumerate(variants):
            for series in variant.groups("method", *([] if sweep == "refine" else ["refine"])):
                style.curve(axes, Rows(_with_derived(row, y) for row in series), x, y, index)
        _scale_values(axes, y)
        axes.set_title(textwrap.fill(title, 40, max_lines=2, placeholder="…"), parse_math=False)
        axes.set_xlabel(x_label)
        if axes is not panels[0]:
            axes.sharex(panels[0])
    style.logarithmic(panels[list(titles).index("seconds")], "x")
    style.shared_legend(figure, rows, [notation.described(v[0], *varied) for v in variants])
    return figure


def _quantities(rows: Rows) -> dict[str, str]:
    optional = {
        "velocity_error": "Velocity error",
        "pressure_error": "Pressure error",
        "iterations": "Iterations",
    }
    titles = {column: title for column, title in optional.items() if any(rows.values(column))}
    titles["seconds"] = "Seconds"
    forces = {name: max(_force(row, name) for row in rows.solved) for name in boundaries_in(rows)}
    names = sorted(forces, key=lambda name: -forces[name])[:_MOST_BOUNDARIES]
    # The forces on a closed cavity sum to zero, so the largest force is no scale on its own.
    viscous = (row["viscosity"] * _flux_scale(row) / _length(row) for row in rows.solved)
    noise = _ROUND_OFF * max([*forces.values(), *viscous], default=0)
    for name in names:
        if forces[name] > noise:
            titles[force_column(name, "norm")] = f"Size of the force on “{name}”"
    noise = _ROUND_OFF * max(map(_flux_scale, rows.solved), default=0)
    for name in names:
        if max(map(abs, rows.values(flux_column(name)))) > noise:
            titles[flux_column(name)] = f"Flux out through “{name}”"
    return titles


def _force(row: Row, boundary: str) -> float:
    columns = (force_column(boundary, axis) for axis in "xyz")
    return math.hypot(*(row[column] for column in columns if row.has(column)))


def _length(row: Row) -> float:
    return float(row["mesh_size"] * row["cells"] ** (1 / row["dimension"]))


def _flux_scale(row: Row) -> float:
    """The flux of the mean speed through a cross-section of the domain."""
    return float(row["velocity_norm"] * _length(row) ** (row["dimension"] / 2 - 1))


def _with_derived(row: Row, column: str) -> Row:
    prefix = force_column("", "norm")
    if row.solved and column.startswith(prefix):
        return Row(row | {column: _force(row, column.removeprefix(prefix))})
    # A direct solve has no iteration count to plot.
    return Row(row | {column: math.nan}) if column == "iterations" and not row[column] else row


def _scale_values(axes: Axes, column: str) -> None:
    if not axes.lines:
        return
    least, most = axes.dataLim.intervaly
    if column == "iterations":
        style.from_zero(axes)
    elif column in ("velocity_error", "pressure_error", "seconds") or 0 < 100 * least < most:
        style.logarithmic(axes, "y")
    elif most - least < 1e-6 * abs(most):
        # Do not magnify round-off in a value that is constant.
        axes.set_ylim(most - 0.01 * abs(most), most + 0.01 * abs(most))
