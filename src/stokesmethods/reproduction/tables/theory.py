"""The paper's theorems in numbers, which the paper itself does not tabulate."""

from stokesmethods.reporting import notation
from stokesmethods.reporting.rows import Rows
from stokesmethods.reporting.tables.table import (
    CELLS,
    DEGREE,
    VELOCITY,
    Column,
    Table,
    by_method,
    measured,
    order,
)


def energy_error(rows: Rows) -> list[Table]:
    """The energy-norm error, which should fall at order k."""
    columns = (measured("Error", "energy_error", notation.error), order("energy_error"))
    meshes = [mesh for block in rows.split("degree") for mesh in block.split("refine")]
    return [
        Table(
            "Velocity error in the energy norm for Kovasznay flow",
            [DEGREE.under(""), CELLS.under(""), *_for_each_method(rows, *columns)],
            {"": meshes},
        )
    ]


def stability(rows: Rows) -> list[Table]:
    """The constants of the stability lemmas, which should not depend on h."""
    digits = notation.formatted("#.4g")
    return [
        Table(
            "Discrete stability constants on the 2D cavity's meshes",
            [
                DEGREE,
                CELLS,
                measured("Inf-sup", "inf_sup", digits),
                measured("Coercivity", "coercivity", digits),
                measured("Critical α", "critical_penalty", digits),
                measured("α used", "penalty", notation.general),
            ],
            by_method(rows),
            [
                "The constants are those of bₕ and aₕ in the paper's mesh-dependent norms. Below "
                "the critical penalty α, aₕ is no longer coercive."
            ],
        )
    ]


def viscosity(rows: Rows) -> list[Table]:
    """The velocity error as the viscosity falls."""
    label = Column("ν", lambda row: notation.general(row["viscosity"])).under("")
    return [
        Table(
            "L² velocity error against viscosity",
            [label, *_for_each_method(rows, VELOCITY)],
            {
                notation.described(block[0], "degree", "cells"): block.split("viscosity")[::-1]
                for block in rows.groups("degree", "refine")
            },
        )
    ]


def _for_each_method(rows: Rows, *columns: Column) -> list[Column]:
    return [
        column.under(notation.method(first), method=first["method"])
        for first, *_ in rows.groups("method")
        for column in columns
    ]
