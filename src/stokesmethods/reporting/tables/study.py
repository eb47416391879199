"""Tables for any study, chosen by what its solves measured."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from stokesmethods.reporting import notation, quantities
from stokesmethods.reporting.answers import answers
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
    MESH_SIZE,
    MISSING,
    PRESSURE,
    VELOCITY,
    Cell,
    Column,
    Table,
    measured,
    order,
)
from stokesmethods.reporting.tables.time_steps import time_tables

type Writer = Callable[[Quantity, Row], str]

_MOST_COLUMNS = 5
"""The most quantities in one table, since their headings are long."""
_ROUND_OFF = 1e-12
"""A velocity error this small, relative to the velocity, means that the solution is exact."""


def study_tables(rows: Rows) -> list[Table]:
    """The answers, then errors and what else was measured of the flow, and then the costs."""
    first, blocks = _layout(rows)

    def tables_of(
        caption: str, shown: list[Quantity], write: Writer = Quantity.written
    ) -> list[Table]:
        """Tables of the `shown` quantities, split so that each fits the page."""
        parts = [
            shown[start : start + _MOST_COLUMNS] for start in range(0, len(shown), _MOST_COLUMNS)
        ]
        return [
            Table(
                f"{caption}, continued" if number > 0 else caption,
                [*first, *(Column(q.heading, partial(_value, write, q)) for q in part)],
                blocks,
            )
            for number, part in enumerate(parts)
        ]

    asked = [each for each in answers(rows) if not each.heading.endswith(" error")]
    leading = [*time_tables(rows), *convergence_tables(rows)]
    if len(rows) == 1 and asked:
        columns = [
            Column("Quantity", lambda each: each.heading, kind="name"),
            Column("Value", lambda each: _value(Quantity.with_error, each, rows[0])),
        ]
        leading.insert(0, Table(_answers_caption(rows), columns, {"": asked}))
    else:
        leading += tables_of(_answers_caption(rows), asked, Quantity.with_error)

    details = []
    for scalar in quantities.scalars_in(rows):
        details += tables_of(f"The scalar {scalar}", quantities.of_scalar(rows, scalar))
        if rows.values(column := f"scalar_error:{scalar}"):
            errors = [measured("Error", column, notation.error), order(column)]
            details.append(
                Table(f"L² error of {scalar}, and its order in h", [*first, *errors], blocks)
            )
    for name in boundaries_in(rows):
        details += tables_of(f"On the boundary “{name}”", quantities.on_boundary(rows, name))
    for name in names_in(rows, "probe_pressure:"):
        details += tables_of(f"At the probe “{name}”", quantities.at_probe(rows, name))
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
    details += [*change_tables(rows), Table("Cost and conservation of mass", cost, blocks)]
    return [*leading, *(replace(table, is_detail=bool(leading)) for table in details)]


def convergence_tables(rows: Rows) -> list[Table]:
    """Errors and orders against h, where there is an exact solution. On one mesh, only errors."""
    if not (rows.values("velocity_error") or rows.values("pressure_error")):
        return []
    if sweep_of(rows) in TIME_SETTINGS:
        return []
    first, blocks = _layout(rows)
    if len(rows.values("mesh_size")) == 1 and len(rows.values("refine")) == 1:
        return [Table("L² errors", [*first, DOFS, VELOCITY, PRESSURE], blocks)]
    exact = ["Orders are left out where the velocity error is round-off."]
    return [
        Table(
            "L² errors and orders in h",
            [*first, MESH_SIZE, DOFS, *CONVERGENCE],
            {title: list(map(_drop_noisy_orders, series)) for title, series in blocks.items()},
            exact if any(map(_is_exact, rows)) else [],
            file="convergence",
        )
    ]


def _layout(rows: Rows) -> tuple[list[Column], dict[str, Rows]]:
    """The columns that name a line's solve, and the lines by the title of their block."""
    sweep = sweep_of(rows)
    if sweep not in rows.settings or (sweep == "viscosity" and len(rows.values("refine")) > 1):
        sweep = None
    varied = [c for c in rows.varied(*rows.settings) if c != sweep]
    blocks = {
        notation.described(series[0], "method", "degree", *varied): series
        for series in rows.groups("method", "degree", *varied)
    }
    if not sweep:
        return [CELLS], blocks
    by_value = {
        title: Rows(r for v in b.split(sweep) for r in v) or b for title, b in blocks.items()
    }
    return [Column(notation.setting_name(sweep), partial(_setting, column=sweep)), CELLS], by_value


def _answers_caption(rows: Rows) -> str:
    times = rows.values("time") if not names_in(rows, "average_flux:") else []
    when = f" at t = {notation.general(times[0])}" if len(times) == 1 else ""
    units = "".join(f"; lengths are in {unit}" for unit in rows.values("length_unit")[:1])
    return f"Answers{when}, with their estimated errors{units}"


def _setting(row: Row, column: str) -> str:
    return row[column] if isinstance(row[column], str) else notation.general(row[column])


def _value(write: Writer, quantity: Quantity, row: Row) -> str | Cell:
    return MISSING if row.missing else write(quantity, row)


def _is_exact(row: Row) -> bool:
    return bool(row["velocity_error"] <= _ROUND_OFF * row["velocity_norm"])


def _drop_noisy_orders(row: Row) -> Row:
    if not _is_exact(row):
        return row
    return Row({column: value for column, value in row.items() if not column.endswith("_order")})
