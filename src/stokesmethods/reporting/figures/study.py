"""The figure of any study: what its solves measured, against what it swept."""

import math
import textwrap
from collections.abc import Iterator
from itertools import islice

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stokesmethods.reporting import notation
from stokesmethods.reporting.columns import ACCURACY, TIME_SETTINGS
from stokesmethods.reporting.figures import style
from stokesmethods.reporting.quantities import Quantity, headlines
from stokesmethods.reporting.rows import Row, Rows

_MOST_PANELS = 9
"""The tables have everything."""

_ERRORS = {"velocity_error": ("Velocity error", 1), "pressure_error": ("Pressure error", 0)}
"""Each with how far its order is above the degree."""
_EXACT = 1e-11
_BY_DOFS = ("refine", "degree")


def sweep_of(rows: Rows) -> str | None:
    """The column to plot against: the refinement, or else the longest list of numbers."""
    varied = rows.varied("refine", *rows.settings, "degree", "method")
    if "refine" in varied and not any(map(_is_design, varied)):
        return "refine"

    def merit(column: str) -> tuple[bool, bool, int]:
        values = rows.values(column)
        return all(isinstance(v, float) for v in values), _is_design(column), len(values)

    return max(varied, key=merit, default=None)


def study_figure(rows: Rows) -> Figure:
    """A panel for each quantity that has more than one point."""
    sweep = sweep_of(rows)
    quantities = list(islice(_quantities(rows, sweep), _MOST_PANELS)) if sweep else []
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
                points = [(_position(row, sweep), quantity(row)) for row in series]
                if sweep not in (*_BY_DOFS, "viscosity", "method"):
                    points.sort(key=lambda point: point[0])
                if any(not math.isnan(y) for _, y in points):
                    axes.plot(*zip(*points, strict=True), **_style(series[0], index, len(variants)))
        _scale(axes, quantity.heading, rows, sweep)
        if sweep == "refine" and not set(others) - {"degree"}:
            _add_slopes(axes, quantity.heading, rows)
        title = textwrap.fill(quantity.heading, 36, max_lines=2, placeholder="…")
        axes.set_title(title, parse_math=False)
        label = "Degrees of freedom" if sweep in _BY_DOFS else notation.setting_name(sweep)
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


def _is_design(column: str) -> bool:
    return column.startswith(("parameter:", "geometry:", "density", "requested_penalty"))


def _quantities(rows: Rows, sweep: str) -> Iterator[Quantity]:
    def column(heading: str, name: str) -> Quantity:
        return Quantity(heading, lambda row: row[name] or math.nan)

    is_exact = all(row["velocity_error"] <= _EXACT * row["velocity_norm"] for row in rows.solved)
    errors = [] if is_exact else [column(title, name) for name, (title, _) in _ERRORS.items()]
    if sweep in TIME_SETTINGS:
        errors += [column("Estimated error in time", "time_error"), column("Steps", "time_steps")]
    costs = [column(*rows.step_count), column("Seconds", "seconds")]
    flow = list(headlines(rows))
    # A sweep over the design asks about the flow, and any other about the method.
    for quantity in errors + (
        flow + costs if _is_design(sweep) or sweep in TIME_SETTINGS else costs + flow
    ):
        shown = [row for row in rows.solved if abs(quantity(row)) > 0]
        if len({repr(row[sweep]) for row in shown}) > 1 and not (
            _is_design(sweep) and quantity in costs and sweep != "requested_penalty"
        ):
            yield quantity


def _position(row: Row, sweep: str) -> float | str:
    if sweep in _BY_DOFS:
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
    is_wide = all(isinstance(v, float) for v in values) and 0 < 30 * values[0] < values[-1]
    if sweep in (*_BY_DOFS, *TIME_SETTINGS, ACCURACY) or is_wide:
        style.logarithmic(axes, "x")
    else:
        axes.locator_params(axis="x", nbins=5) if isinstance(values[0], float) else None
    least, most = axes.dataLim.intervaly
    is_error = any(heading == title for title, _ in _ERRORS.values())
    if heading == "Iterations":
        style.from_zero(axes)
    elif is_error or heading in ("Seconds", "Estimated error in time") or 0 < 100 * least < most:
        style.logarithmic(axes, "y")
    elif most - least < 1e-6 * abs(most):
        # Do not magnify round-off in a value that is constant.
        axes.set_ylim(most - 0.01 * abs(most), most + 0.01 * abs(most))


def _add_slopes(axes: Axes, heading: str, rows: Rows) -> None:
    for column, (title, above) in _ERRORS.items():
        for block in rows.solved.split("degree") if title == heading else ():
            order = block[0]["degree"] + above
            slope = -order / block[0]["dimension"]
            style.slope_guide(axes, block, "dofs", column, slope, f"$h^{{{order:.0f}}}$")
