"""Figure 1, and a picture of how our numbers stand to the paper's."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from stokesmethods.reporting import notation
from stokesmethods.reporting.figures import style
from stokesmethods.reporting.rows import Rows
from stokesmethods.reproduction.verdicts.agreement import RATIOS

_LANES = {"hdg": -0.2, "edg": 0.0, "edg-hdg": 0.2}
"""Each method's vertical offset within a claim's band."""


def figure1(rows: Rows) -> Figure:
    """Errors on the L-shaped domain against DOFs, with the slope between the finest meshes."""
    adapted, rows = rows.where(study="figure1_adapted"), rows.where(study="figure1")
    figure, panels = style.panels(3 if adapted else 2, height=5)
    if adapted:
        _adapted_beside_uniform(panels.pop(), adapted, rows.where(method="edg-hdg"))
    # In 2D the number of DOFs grows as 1/h².
    errors = (
        ("velocity_error", "Velocity", r"$\|u-u_h\|$", -1 / 2, r"$O(h)$"),
        ("pressure_error", "Pressure", r"$\|p-p_h\|$", -1 / 4, r"$O(h^{1/2})$"),
    )
    for axes, (error, title, norm, slope, guide) in zip(panels, errors, strict=True):
        for variant, block in enumerate(rows.split("degree")):
            for series in block.groups("method"):
                measured = notation.decimal(series[-1][f"{error}_order"])
                label = f"{notation.described(series[0], 'method', 'degree')}: {measured}"
                style.curve(axes, series, "dofs", error, variant, label)
        style.slope_guide(axes, rows, "dofs", error, slope, guide)
        style.logarithmic(axes)
        axes.set(title=title, xlabel="Degrees of freedom $n$", ylabel=norm)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(
                title="Slope in $h$ between the two finest meshes",
                title_fontsize=9,
                loc="upper center",
                bbox_to_anchor=(0.5, -0.18),
                ncols=1 if adapted else 2,
            )
    return figure


def _adapted_beside_uniform(axes: Axes, adapted: Rows, uniform: Rows) -> None:
    for name, rows, variant in (("uniform", uniform, 1), ("adapted", adapted, 0)):
        for series in rows.solved.split("degree"):
            degree, by_size = series[0]["degree"], sorted(series, key=lambda row: row["dofs"])
            look = style.method_style(series[0]) | style.variant_style(variant)
            look["color"] = style.COLOURS[int(degree - 1) % len(style.COLOURS)]
            points = ([row[column] for row in by_size] for column in ("dofs", "energy_error"))
            axes.plot(*points, label=f"k = {degree:.0f}, {name}", **look)
            if rows is adapted:
                guide = f"$n^{{-{degree / 2:g}}}$"
                style.slope_guide(axes, series, "dofs", "energy_error", -degree / 2, guide)
    style.logarithmic(axes)
    axes.set(title="Adapted meshes", xlabel="Degrees of freedom $n$", ylabel="Energy error")
    if axes.lines:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)


def agreement(rows: Rows) -> Figure:
    """Every compared entry over its printed value, on a band that shows the tolerance."""
    figure = Figure(figsize=(9.6, 1.3 + 0.65 * len(RATIOS)))
    axes = figure.add_subplot()
    verdicts = [claim.judge(rows) for claim in RATIOS]
    values = [entry.value for verdict in verdicts for entry in verdict.measured if entry.value > 0]
    left, right = min([0.5, *values]) / 1.1, max([2, *values]) * 1.1
    for level, verdict in enumerate(verdicts):
        low = verdict.claim.low
        axes.barh(level, verdict.claim.high - low, 0.76, low, color="#e3ecf3")
        for entry in verdict.measured:
            row, *_ = entry.solves
            lane = level + _LANES[row["method"]]
            axes.plot(entry.value, lane, alpha=0.65, mew=0, **style.method_style(row))
    axes.axvline(1, color=style.GREY, linewidth=0.8, zorder=1)
    axes.set_xscale("log")
    ticks = [
        tick for tick in (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.4, 2, 3, 5, 10) if left <= tick <= right
    ]
    axes.set_xticks(ticks, map(notation.general, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_yticks(
        range(len(verdicts)),
        [f"{v.claim.statement}\n{len(v.measured)} of {len(v.entries)} entries" for v in verdicts],
    )
    axes.set(xlim=(left, right), ylim=(len(verdicts) - 0.5, -0.5))
    axes.set_xlabel("Ours over the paper's (the band is the tolerance)")
    axes.grid(visible=False, axis="y")
    style.shared_legend(figure, rows)
    return figure
