"""Figures that the paper does not have."""

from matplotlib.figure import Figure

from stokesmethods.reporting import notation
from stokesmethods.reporting.figures import style
from stokesmethods.reporting.rows import Rows

_VELOCITY_ERROR = r"$\|u-u_h\|$"
_SOLVERS = {"table5": "The paper's preconditioner", "table5_fast": "The fast solver"}


def energy_error(rows: Rows) -> Figure:
    """The energy-norm error against h, a panel for each degree."""
    degrees = rows.split("degree")
    figure, panels = style.panels(len(degrees))
    for axes, block in zip(panels, degrees, strict=True):
        degree = block[0]["degree"]
        for series in block.groups("method"):
            style.curve(axes, series, "mesh_size", "energy_error")
        guide = "$O(h)$" if degree == 1 else f"$O(h^{degree:.0f})$"
        style.slope_guide(axes, block, "mesh_size", "energy_error", degree, guide)
        style.logarithmic(axes)
        axes.set(title=notation.described(block[0], "degree"), xlabel="Mesh size $h$")
    panels[0].set_ylabel("Error in the energy norm")
    style.shared_legend(figure, rows)
    return figure


def stability(rows: Rows) -> Figure:
    """The stability constants against the number of cells."""
    titles = {
        "inf_sup": "Inf-sup constant",
        "coercivity": "Coercivity constant",
        "critical_penalty": "Penalty α below which coercivity is lost",
    }
    figure, panels = style.panels(len(titles))
    degrees = rows.split("degree")
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for variant, block in enumerate(degrees):
            for series in block.groups("method"):
                style.curve(axes, series, "cells", column, variant)
        style.logarithmic(axes, "x")
        style.from_zero(axes)
        axes.set(title=title, xlabel="Cells")
    style.shared_legend(figure, rows, [notation.described(b[0], "degree") for b in degrees])
    return figure


def viscosity(rows: Rows) -> Figure:
    """The velocity error as the viscosity falls."""
    figure, (axes,) = style.panels(1, height=4.4)
    blocks = list(rows.groups("degree", "refine"))
    for variant, block in enumerate(blocks):
        for series in block.groups("method"):
            style.curve(axes, series, "viscosity", "velocity_error", variant)
    edg = Rows(row for row in rows.where(method="edg") if row["viscosity"] <= 1e-3)
    style.slope_guide(axes, edg, "viscosity", "velocity_error", -1, r"$O(1/\nu)$")
    style.logarithmic(axes)
    axes.set(xlabel=r"Viscosity $\nu$", ylabel=_VELOCITY_ERROR)
    style.shared_legend(figure, rows, [notation.described(b[0], "degree", "cells") for b in blocks])
    return figure


def error_against_time(rows: Rows) -> Figure:
    """What a given accuracy costs in 3D, a panel for each degree."""
    degrees, studies = rows.split("degree"), rows.split("study")
    figure, panels = style.panels(len(degrees), height=4.4)
    for axes, block in zip(panels, degrees, strict=True):
        for variant, study in enumerate(studies):
            for series in study.where(degree=block[0]["degree"]).groups("method"):
                style.curve(axes, series, "seconds", "velocity_error", variant)
        style.logarithmic(axes)
        axes.set(title=notation.described(block[0], "degree"), xlabel="Seconds")
    panels[0].set_ylabel(_VELOCITY_ERROR)
    style.shared_legend(figure, rows, [_SOLVERS[study[0]["study"]] for study in studies])
    return figure
