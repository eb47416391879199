"""The paper's results on accuracy: Tables 1 and 2, and the numbers behind Figure 1."""

from dataclasses import replace

from stokesmethods.reporting import notation
from stokesmethods.reporting.columns import ACCURACY
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.reporting.tables.table import (
    CELLS,
    CONVERGENCE,
    DEGREE,
    DIVERGENCE,
    DOFS,
    METHOD,
    PRESSURE,
    VELOCITY,
    Cell,
    Column,
    Table,
    by_method,
    measured,
)
from stokesmethods.reproduction.tables.beside_paper import (
    PAPER_RULE,
    notes_on,
    side_by_side,
    with_ratio,
)

_INITIALS = {"hdg": "H", "edg": "E", "edg-hdg": "EH"}


def table1(rows: Rows) -> list[Table]:
    """Errors and orders for Kovasznay flow, and their comparison with the paper."""
    comparison = [
        *with_ratio(notation.VELOCITY_ERROR, "velocity_error"),
        *side_by_side("Order", "velocity_order", notation.decimal),
        *with_ratio(notation.PRESSURE_ERROR, "pressure_error"),
        *side_by_side("Order", "pressure_order", notation.decimal),
    ]
    first_order = "The paper's orders on 672 cells come from a mesh that it does not list."
    return [
        Table(
            "L² errors, orders in h and divergence for Kovasznay flow",
            [DEGREE, CELLS, *CONVERGENCE, DIVERGENCE],
            by_method(rows),
        ),
        Table(
            "Kovasznay flow beside the paper's Table 1",
            [DEGREE, CELLS, *comparison],
            by_method(rows),
            [PAPER_RULE, f"{first_order} They are not judged.", *notes_on(rows)],
        ),
    ]


def table2(rows: Rows) -> list[Table]:
    """Errors at each viscosity, and their comparison with the paper."""
    velocity = replace(VELOCITY, cell=_bold_if_not_robust)
    columns = [
        CELLS.under(""),
        Column("Method", _element_code, kind="name").under(""),
        *(
            column.under(f"ν = {notation.general(viscosity)}", viscosity=viscosity)
            for viscosity in reversed(rows.values("viscosity"))
            for column in (velocity, PRESSURE, DIVERGENCE)
        ),
    ]
    degrees = {notation.element(block[0]["degree"]): block for block in rows.split("degree")}
    comparison = [
        Column("ν", lambda row: notation.general(row["viscosity"])),
        *with_ratio(notation.VELOCITY_ERROR, "velocity_error"),
        *with_ratio(notation.PRESSURE_ERROR, "pressure_error"),
    ]
    return [
        Table(
            "L² errors and divergence as the viscosity falls",
            columns,
            {title: list(block.groups("method", "refine")) for title, block in degrees.items()},
            ["H is HDG, E is EDG and EH is EDG–HDG. Bold marks EDG's velocity at low viscosity."],
        ),
        Table(
            "Pressure robustness beside the paper's Table 2",
            [CELLS, METHOD, *comparison],
            degrees,
            [PAPER_RULE, *notes_on(rows)],
        ),
    ]


def figure1(rows: Rows) -> list[Table]:
    """The errors that Figure 1 plots, with their slopes."""
    caption = "L² errors and orders in h on the L-shaped domain"
    uniform, adapted = (rows.where(study=study) for study in ("figure1", "figure1_adapted"))
    accuracy = Column("Accuracy", lambda row: notation.general(row[ACCURACY]))
    energy = measured("Energy error", "energy_error", notation.error)
    by_size = Rows(sorted(adapted, key=lambda row: (row["degree"], -row[ACCURACY])))
    tables = [
        Table(caption, [DEGREE, CELLS, DOFS, *CONVERGENCE], by_method(uniform)),
        Table(
            "The same flow on adapted meshes, which the paper does not have",
            [DEGREE, accuracy, CELLS, DOFS, energy, VELOCITY, PRESSURE],
            by_method(by_size),
        ),
    ]
    return [table for table in tables if table.blocks]


def _element_code(row: Row) -> str:
    return f"{_INITIALS[row['method']]}-{row['degree']:.0f}{row['degree'] - 1:.0f}"


def _bold_if_not_robust(row: Row) -> str | Cell:
    if row.solved and row["method"] == "edg" and row["viscosity"] < 1:
        return Cell(notation.error(row["velocity_error"]), "strong")
    return VELOCITY.cell(row)
