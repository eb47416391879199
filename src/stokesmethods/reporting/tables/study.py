"""Tables for any study, chosen by what its solves measured."""

from stokesmethods.reporting import notation
from stokesmethods.reporting.columns import boundaries_in, flux_column, force_column
from stokesmethods.reporting.rows import SERIES, Row, Rows
from stokesmethods.reporting.tables.table import (
    CELLS,
    CONVERGENCE,
    DIVERGENCE,
    DOFS,
    Column,
    Table,
    measured,
)

_ROUND_OFF = 1e-12
"""A velocity error this small, relative to the velocity, means that the solution is exact."""


def study_tables(rows: Rows) -> list[Table]:
    """Errors where there is an exact solution, then costs, then each boundary's force and flux."""
    varied = [column for column in SERIES[2:] if len(rows.values(column)) > 1]
    blocks = {
        notation.described(series[0], "method", "degree", *varied): series
        for series in rows.groups(*SERIES)
    }
    cost = [
        CELLS,
        DOFS,
        Column("Solver", lambda row: row["solver"], kind="name"),
        measured("Iterations", "iterations", notation.count),
        measured("Seconds", "seconds", notation.seconds),
        measured("Memory (MB)", "peak_memory_mb", notation.count),
        DIVERGENCE,
        measured(notation.NORMAL_JUMP, "normal_jump", notation.small),
    ]
    tables = [Table("Cost and conservation of mass", cost, blocks)]
    if rows.values("velocity_error") or rows.values("pressure_error"):
        exact = ["Orders are left out where the velocity error is round-off."]
        tables.insert(
            0,
            Table(
                "L² errors and orders in h",
                [CELLS, DOFS, *CONVERGENCE],
                {title: list(map(_without_noise, series)) for title, series in blocks.items()},
                exact if any(map(_is_exact, rows)) else [],
            ),
        )
    for name in boundaries_in(rows):
        force = [
            measured(f"Force {axis}", force_column(name, axis), notation.general)
            for axis in "xyz"
            if rows.values(force_column(name, axis))
        ]
        flux = measured("Outward flux", flux_column(name), notation.general)
        caption = f"Force of the fluid on “{name}”, and the flux through it"
        tables.append(Table(caption, [CELLS, *force, flux], blocks))
    return tables


def _is_exact(row: Row) -> bool:
    return bool(row["velocity_error"] <= _ROUND_OFF * row["velocity_norm"])


def _without_noise(row: Row) -> Row:
    if not _is_exact(row):
        return row
    return Row({column: value for column, value in row.items() if not column.endswith("_order")})
