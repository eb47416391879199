"""The look of every figure: a method always has the same colour and marker."""

from collections.abc import Callable, Sequence
from io import BytesIO
from math import ceil
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from stokesmethods.reporting import notation
from stokesmethods.reporting.rows import Row, Rows

GREY = "#555555"
# Okabe and Ito's colours, which colour-blind readers can tell apart. The markers differ in size
# so that all three show where the methods agree.
_METHODS: dict[str, dict[str, Any]] = {
    "hdg": {"color": "#0072B2", "marker": "o", "markersize": 7.5},
    "edg": {"color": "#D55E00", "marker": "s", "markersize": 6},
    "edg-hdg": {"color": "#009E73", "marker": "^", "markersize": 5.5},
}
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_FILLS = ("full", "none", "left", "right", "bottom", "top")
_STYLE = {
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "axes.axisbelow": True,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
}
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}}

type Drawing = Callable[[Rows], Figure]


def rendered(drawing: Drawing, rows: Rows, *formats: str) -> dict[str, bytes]:
    """Draw a figure in our style, whatever the user's own settings, as a file of each format."""
    files = {suffix: BytesIO() for suffix in formats}
    with matplotlib.style.context(["default", _STYLE]):
        figure = drawing(rows)
        if missing := len(rows) - len(rows.solved):
            note = f"{missing} of {len(rows)} solves missing"
            figure.suptitle(note, x=0.99, ha="right", color="#b3261e", size=10)
        for suffix, file in files.items():
            figure.savefig(file, format=suffix, metadata=_UNDATED[suffix])
            figure.set_layout_engine("none")  # Laying out is slow, and once serves every format.
    return {suffix: file.getvalue() for suffix, file in files.items()}


def panels(number: int, height: float = 3.9) -> tuple[Figure, list[Axes]]:
    """A figure with `number` panels, in rows of up to three."""
    columns = 2 if number == 4 else min(number, 3)
    lines = ceil(number / columns)
    figure = Figure(figsize=((6.6, 9.6, 11.4)[columns - 1], (height - 0.6) * lines + 0.6))
    return figure, [figure.add_subplot(lines, columns, n + 1) for n in range(number)]


def method_style(row: Row) -> dict[str, Any]:
    """The colour and marker of a row's method."""
    return _METHODS[row["method"]]


def variant_style(index: int) -> dict[str, Any]:
    """The dashes and marker filling that tell one method's curves apart."""
    return {"linestyle": _DASHES[index % len(_DASHES)], "fillstyle": _FILLS[index % len(_FILLS)]}


def curve(axes: Axes, series: Rows, x: str, y: str, variant: int = 0, label: str = "") -> None:
    """Plot one column against another. A missing solve leaves a gap."""
    if any(row.has(x) and row.has(y) for row in series):
        points = ([row[column] for row in series] for column in (x, y))
        axes.plot(*points, label=label, **method_style(series[0]), **variant_style(variant))


def logarithmic(axes: Axes, which: str = "xy") -> None:
    """Use log scales where there are positive values, with legible ticks on short ranges."""
    for name in which:
        values = [v for line in axes.lines for v in getattr(line, f"get_{name}data")() if v > 0]
        if not values:
            continue
        getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
        axis = getattr(axes, f"{name}axis")
        axis.set_minor_formatter(NullFormatter())
        if (span := max(values) / min(values)) < 100:
            steps = (1, 2, 5) if span < 20 else (1, 3)
            even = MaxNLocator(3 if name == "x" else 4, steps=[1, 2, 5, 10])
            axis.set_major_locator(even if span < 5 else LogLocator(subs=steps))
            axis.set_major_formatter(lambda value, _: notation.formatted(",.8g")(value))


def from_zero(axes: Axes) -> None:
    """Show zero on the vertical axis, so that a nearly constant value looks it."""
    least, most = min(axes.dataLim.y0, 0), max(axes.dataLim.y1, 0)
    if least < most:
        axes.set_ylim(1.1 * least, 1.1 * most)


def slope_guide(axes: Axes, rows: Rows, x: str, y: str, slope: float, label: str) -> None:
    """A line of a given slope, just under the points of a log-log plot."""
    points = [(row[x], row[y]) for row in rows if row[x] > 0 and row[y] > 0]
    if not points:
        return
    height = 0.55 * min(value / position**slope for position, value in points)
    least, most = min(points)[0], max(points)[0]
    positions = [least * (most / least) ** share for share in (0.25, 0.5, 0.75)]
    heights = [height * position**slope for position in positions]
    axes.plot(positions, heights, color=GREY, linewidth=1)
    axes.annotate(
        label,
        (positions[1], heights[1]),
        xytext=(4 if slope > 0 else -4, -3),
        textcoords="offset points",
        ha="left" if slope > 0 else "right",
        va="top",
        color=GREY,
    )


def shared_legend(figure: Figure, rows: Rows, variants: Sequence[str] = ()) -> None:
    """One legend under all panels: the methods, then the variants if there are several."""
    handles = [
        Line2D([], [], label=notation.method(first), **method_style(first))
        for first, *_ in rows.groups("method")
    ]
    if len(variants) > 1:
        handles += [
            Line2D([], [], label=label, color=GREY, marker="D", **variant_style(index))
            for index, label in enumerate(variants)
        ]
    legend_below(figure, handles)


def legend_below(figure: Figure, handles: Sequence[Line2D]) -> None:
    if not handles:
        return
    inches = [0.75 + 0.07 * len(str(handle.get_label())) for handle in handles]
    room = figure.get_figwidth()
    columns = len(handles) if sum(inches) < room else max(1, int(room / max(inches)))
    legend = figure.legend(handles=handles, loc="outside lower center", ncols=columns)
    for text in legend.get_texts():
        text.set_parse_math(False)
