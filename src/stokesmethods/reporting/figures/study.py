"""The figure of any study: what its solves measured, against what it swept."""

import math
import textwrap
from collections.abc import Iterator
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stokesmethods.reporting import notation
from stokesmethods.reporting.answers import answers
from stokesmethods.reporting.columns import ACCURACY, TIME_SETTINGS
from stokesmethods.reporting.figures import style
from stokesmethods.reporting.quantities import Quantity
from stokesmethods.reporting.rows import Row, Rows

_MOST_PANELS = 3
"""The figure shows only the first answers, since the tables have them all."""

_ERRORS = {"velocity_error": ("Velocity error", 1), "pressure_error": ("Pressure error", 0)}
"""By column: the title, and the expected order of convergence less the degree."""
_AGAINST_DOFS = ("refine", "degree", "requested_cell_size")
_LOG_SCALE_RATIO = 30
"""Positive values that span more than this factor get a logarithmic axis."""


def sweep_of(rows: Rows) -> str | None:
    """The column to plot against: the refinement, or else the longest list of numbers."""
    varied = rows.varied("refine", *rows.settings, "degree", "method")
    if "refine" in varied and not any(map(_is_case_parameter, varied)):
        return "refine"

    def merit(column: str) -> tuple[bool, bool, int]:
        values = rows.values(column)
        return all(isinstance(v, float) for v in values), _is_case_parameter(column), len(values)

    return max(varied, key=merit, default=None)


def has_figure(rows: Rows) -> bool:
    sweep = sweep_of(rows)
    return sweep is not None and any(_quantities(rows, sweep))


def study_figure(rows: Rows) -> Figure:
    """A panel for each of the first answers, with error bars."""
    sweep = sweep_of(rows)
    most = None if rows.values("quantities") else _MOST_PANELS
    quantities = list(islice(_quantities(rows, sweep), most)) if sweep else []
    if not sweep or not quantities:
        figure = Figure(figsize=(6.6, 0.6))
        figure.text(0.02, 0.4, "Nothing to plot: the tables have the values.", color=style.GREY)
        return figure
    # The degree may follow from the accuracy, and is then no variant of its own.
    leading = [sweep] if sweep == ACCURACY else []
    others = [c for c in rows.varied(*leading, "degree", *rows.settings, "refine") if c != sweep]
    variants = list(rows.groups(*others))
    figure, panels = style.panels(len(quantities))
    for axes, quantity in zip(panels, quantities, strict=True):
        for index, variant in enumerate(variants):
            for series in [variant] if sweep == "method" else variant.groups("method"):
                _draw_series(axes, series, sweep, quantity, _style(series[0], index, len(variants)))
        _scale(axes, quantity.heading, rows, sweep)
        if sweep == "refine" and not set(others) - {"degree"}:
            _add_slopes(axes, quantity.heading, rows)
        title = textwrap.fill(quantity.heading, 36, max_lines=2, placeholder="…")
        axes.set_title(title, parse_math=False)
        label = "Degrees of freedom" if sweep in _AGAINST_DOFS else notation.setting_name(sweep)
        axes.set_xlabel(label, parse_math=False)

    grey = {"color": style.GREY} if len(variants) > 1 else {}
    handles = [
        Line2D([], [], label=notation.method(first), **style.method_style(first) | grey)
        for first, *_ in (rows.groups("method") if sweep != "method" else ())
    ]
    for index, (first, *_) in enumerate(variants if len(variants) > 1 else ()):
        line = _style(first, index, len(variants)) | {"marker": ""}
        handles.append(Line2D([], [], label=notation.described(first, *others), **line))
    style.legend_below(figure, handles)
    return figure


def _draw_series(axes: Axes, series: Rows, sweep: str, quantity: Quantity, line: dict) -> None:
    points = [(_position(row, sweep), quantity(row), quantity.error(row)) for row in series]
    if sweep not in (*_AGAINST_DOFS, "viscosity", "method"):
        points.sort(key=lambda point: point[0])
    if any(not math.isnan(y) for _, y, _ in points):
        x, y, errors = zip(*points, strict=True)
        axes.plot(x, y, **line)
        bars = [error if 0 < error < math.inf else 0 for error in errors]
        if any(bars):
            low, high = np.subtract(y, bars), np.add(y, bars)
            axes.vlines(x, low, high, color=line["color"], linewidth=1.2)


def _is_case_parameter(column: str) -> bool:
    return column.startswith(("parameter:", "geometry:", "density", "requested_penalty"))


def _quantities(rows: Rows, sweep: str) -> Iterator[Quantity]:
    def column(heading: str, name: str) -> Quantity:
        return Quantity(heading, lambda row: row[name] or math.nan)

    shown = answers(rows)
    if not rows.values("quantities"):
        if sweep in TIME_SETTINGS:
            shown = [
                *shown[:1],
                column("Estimated error in time", "time_error"),
                column("Steps", "time_steps"),
            ]
        elif not _is_case_parameter(sweep) or sweep == "requested_penalty":
            # A sweep over the method asks about the cost too.
            shown = [*shown[:2], column(*rows.step_count), column("Seconds", "seconds")]
    for quantity in shown:
        if len({repr(row[sweep]) for row in rows.solved if abs(quantity(row)) > 0}) > 1:
            yield quantity


def _position(row: Row, sweep: str) -> float | str:
    if sweep in _AGAINST_DOFS:
        return row["dofs"]
    return notation.method(row) if sweep == "method" else row[sweep]


def _style(row: Row, index: int, count: int) -> dict:
    """A method keeps its marker. Variants, such as degrees, take over the colours."""
    if count == 1:
        return style.method_style(row)
    colour, dashes = index % len(style.COLOURS), index // len(style.COLOURS)
    return style.method_style(row) | {"color": style.COLOURS[colour]} | style.variant_style(dashes)


def _scale(axes: Axes, heading: str, rows: Rows, sweep: str) -> None:
    values = rows.values(sweep)
    is_numeric = all(isinstance(v, float) for v in values)
    is_wide = is_numeric and 0 < _LOG_SCALE_RATIO * values[0] < values[-1]
    if sweep in (*_AGAINST_DOFS, *TIME_SETTINGS, ACCURACY) or is_wide:
        style.logarithmic(axes, "x")
    elif isinstance(values[0], float):
        axes.locator_params(axis="x", nbins=5)
    least, most = axes.dataLim.intervaly
    is_tall = 0 < _LOG_SCALE_RATIO * least < most
    is_error = any(heading == title for title, _ in _ERRORS.values())
    if heading in ("Iterations", "Krylov steps"):
        style.from_zero(axes)
    elif is_error or heading in ("Seconds", "Estimated error in time") or is_tall:
        style.logarithmic(axes, "y")
    elif most - least < 1e-6 * abs(most):  # Do not magnify round-off in a constant.
        axes.set_ylim(most - 0.01 * abs(most), most + 0.01 * abs(most))


def _add_slopes(axes: Axes, heading: str, rows: Rows) -> None:
    for column, (title, above) in _ERRORS.items():
        for block in rows.solved.split("degree") if title == heading else ():
            order = block[0]["degree"] + above
            slope = -order / block[0]["dimension"]
            style.slope_guide(axes, block, "dofs", column, slope, f"$h^{{{order:.0f}}}$")
