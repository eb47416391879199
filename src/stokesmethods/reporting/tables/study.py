"""Tables for any study, chosen by what its solves measured."""

from functools import partial

from stokesmethods.reporting import notation, quantities
from stokesmethods.reporting.columns import TIME_SETTINGS, boundaries_in, names_in
from stokesmethods.reporting.figures.study import sweep_of
from stokesmethods.reporting.quantities import Quantity
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.reporting.tables.changes import change_tables
from stokesmethods.reporting.tables.table import (
    CELLS,
    CONVERGENCE,
    DIVERGENCE,
    DOFS,
    ESTIMATE,
    MISSING,
    Cell,
    Column,
    Table,
    measured,
    order,
)
from stokesmethods.reporting.tables.time_steps import time_tables

_MOST_COLUMNS = 4
"""Of those with long headings."""
_ROUND_OFF = 1e-12
"""A velocity error this small, relative to the velocity, means that the solution is exact."""


def study_tables(rows: Rows) -> list[Table]:
    """Errors where there is an exact solution, then what was measured of the flow, then costs."""
    sweep = sweep_of(rows)
    if sweep not in rows.settings or (sweep == "viscosity" and len(rows.values("refine")) > 1):
        sweep = None
    varied = [c for c in rows.varied(*rows.settings) if c != sweep]
    blocks = {
        notation.described(series[0], "method", "degree", *varied): series
        for series in rows.groups("method", "degree", *varied)
    }
    first = [CELLS]
    if sweep:
        blocks = {
            title: Rows(r for v in b.split(sweep) for r in v) or b for title, b in blocks.items()
        }
        first.insert(0, Column(notation.setting_name(sweep), partial(_setting, column=sweep)))

    def table(caption: str, shown: list[Quantity]) -> list[Table]:
        columns = [Column(q.heading, partial(_value, quantity=q)) for q in shown]
        return [Table(caption, [*first, *columns], blocks)] if shown else []

    tables = [
        *table("Stability constants", quantities.stability(rows)),
        *table("Pressure drops", quantities.pressure_drops(rows)),
    ]
    for scalar in quantities.scalars_in(rows):
        shown = quantities.of_scalar(rows, scalar)
        for start in range(0, len(shown), _MOST_COLUMNS):
            caption = f"The scalar {scalar}{', continued' * (start > 0)}"
            tables += table(caption, shown[start : start + _MOST_COLUMNS])
        if rows.values(column := f"scalar_error:{scalar}"):
            errors = [measured("Error", column, notation.error), order(column)]
            tables.append(
                Table(f"L² error of {scalar}, and its order in h", [*first, *errors], blocks)
            )
    for name in boundaries_in(rows):
        caption = f"Force of the fluid on “{name}”, and the flux through it"
        tables += table(caption, quantities.on_boundary(rows, name))
    for name in names_in(rows, "probe_pressure:"):
        tables += table(f"At the probe “{name}”", quantities.at_probe(rows, name))
    tables += change_tables(rows)
    cost = [
        *first,
        DOFS,
        *([ESTIMATE] if rows.values("estimated_error") else []),
        Column("Solver", lambda row: row["solver"], kind="name"),
        measured(*rows.step_count, notation.count),
        measured("Seconds", "seconds", notation.seconds),
        measured("Memory (MB)", "peak_memory_mb", notation.count),
        DIVERGENCE,
        measured(notation.NORMAL_JUMP, "normal_jump", notation.small),
    ]
    tables.append(Table("Cost and conservation of mass", cost, blocks))
    has_errors = rows.values("velocity_error") or rows.values("pressure_error")
    if has_errors and sweep not in TIME_SETTINGS:
        exact = ["Orders are left out where the velocity error is round-off."]
        tables.insert(
            0,
            Table(
                "L² errors and orders in h",
                [*first, DOFS, *CONVERGENCE],
                {title: list(map(_without_noise, series)) for title, series in blocks.items()},
                exact if any(map(_is_exact, rows)) else [],
            ),
        )
    return [*time_tables(rows), *tables]


def _setting(row: Row, column: str) -> str:
    return row[column] if isinstance(row[column], str) else notation.general(row[column])


def _value(row: Row, quantity: Quantity) -> str | Cell:
    return MISSING if row.missing else quantity.written(row)


def _is_exact(row: Row) -> bool:
    return bool(row["velocity_error"] <= _ROUND_OFF * row["velocity_norm"])


def _without_noise(row: Row) -> Row:
    if not _is_exact(row):
        return row
    return Row({column: value for column, value in row.items() if not column.endswith("_order")})
