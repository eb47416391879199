"""The table of a study over time steps or their tolerance, with the order in time."""

import math
from collections.abc import Iterator

from stokesmethods.reporting import notation, quantities
from stokesmethods.reporting.answers import answers
from stokesmethods.reporting.columns import TIME_SETTINGS
from stokesmethods.reporting.quantities import Quantity
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reporting.tables.table import Column, Table, measured, order

_ROUND_OFF = 1e-10
"""A change this small beside the value has no order."""


def time_tables(rows: Rows) -> Iterator[Table]:
    """A table for the time step and one for the tolerance in time, each if it is swept."""
    for swept in (column for column in TIME_SETTINGS if len(rows.values(column)) > 1):
        others = rows.varied("refine", *(c for c in rows.settings if c != swept))
        watched = _most_changed(rows, others)
        blocks = {
            notation.described(series[0], "method", "degree", *others): _lines(
                series, swept, watched
            )
            for series in rows.groups("method", "degree", *others)
        }
        columns = [
            Column(notation.setting_name(swept), lambda row, c=swept: notation.general(row[c])),  # type: ignore[misc]
            measured("Steps", "time_steps", notation.count),
            measured("Estimated error", "time_error", notation.error),
        ]
        notes = ["Orders are in the mean length of a step."]
        if rows.values("velocity_error"):
            columns += [measured(notation.VELOCITY_ERROR, "velocity_error", notation.error)]
            columns += [order("velocity_error")]
        elif watched:
            columns += [measured(watched.heading, "value", notation.general)]
            columns += [measured("Change", "change", notation.small), order("change")]
            notes += [
                "That of a change holds if each line has the same ratio of steps to the last."
            ]
        yield Table("Errors and order in time", columns, blocks, notes)


def _most_changed(rows: Rows, others: list[str]) -> Quantity | None:
    """The answer that the setting matters most to."""
    series = next(rows.solved.groups("method", "degree", *others), Rows())

    def spread(quantity: Quantity) -> float:
        values = [value for row in series if not math.isnan(value := quantity(row))]
        size = max(*map(abs, values), *map(quantity.scale, series), 0.0)
        return (max(values) - min(values)) / size if values and size else 0.0

    return max(answers(series) or quantities.all_quantities(series), key=spread, default=None)


def _lines(series: Rows, swept: str, watched: Quantity | None) -> list[Row]:
    lines = [Row()]
    for row in sorted(series, key=lambda row: -row[swept]):
        before, line = lines[-1], Row(row)
        line["value"] = watched(row) if watched and row.solved else math.nan
        change = abs(line["value"] - before["value"])
        line["change"] = change if change > _ROUND_OFF * abs(line["value"]) else math.nan
        refinement = _log(ratio(row["time_steps"], before["time_steps"]))
        for column in ("velocity_error", "change"):
            line[f"{column}_order"] = ratio(_log(ratio(before[column], line[column])), refinement)
        lines.append(line)
    return lines[1:]


def _log(value: float) -> float:
    return math.log(value) if value > 0 else math.nan
