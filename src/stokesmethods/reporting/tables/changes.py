"""How far each answer moved in a study over refinements, degrees or accuracies."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from stokesmethods.reporting import notation, quantities
from stokesmethods.reporting.answers import TOPICS
from stokesmethods.reporting.columns import ACCURACY
from stokesmethods.reporting.quantities import Quantity
from stokesmethods.reporting.rows import Rows, ratio
from stokesmethods.reporting.tables.table import Column, Table

_VANISHING = 0.01
"""A change is relative to at least this fraction of the natural size, as an answer may be 0."""
_NOTE = (
    "Each change is a part of the newer value; for a component, of its vector's length; and for a "
    "pressure, of the range of the pressures."
)


class _Line(NamedTuple):
    answer: Quantity
    series: Rows


def change_tables(rows: Rows) -> Iterator[Table]:
    """A table for each of the refinement, degree and accuracy that varies in its own right."""
    varied = rows.varied("refine", *rows.settings, "degree")
    drops = (drop for drop in TOPICS["pressure_drop"](rows) if drop.shows_in(rows))
    answers = [*drops, *quantities.all_quantities(rows)]
    for swept in (column for column in ("refine", "degree", ACCURACY) if column in varied):
        others = ["method", *(column for column in varied if column != swept)]
        values = sorted(rows.values(swept), reverse=swept == ACCURACY)
        columns = [
            Column(" → ".join(map(notation.general, step)), partial(_change, swept, step))
            for step in pairwise(values)
        ]
        blocks = {
            notation.described(series[0], *others): [_Line(answer, series) for answer in answers]
            for series in rows.groups(*others)
            if len(series.values(swept)) > 1
        }
        if answers and blocks:
            yield Table(
                f"How far each answer moved with “{notation.setting_name(swept)}”",
                [Column("Answer", lambda line: line.answer.heading, kind="name"), *columns],
                blocks,
                [_NOTE],
            )


def _change(swept: str, step: tuple[float, float], line: _Line) -> str:
    old, new = (line.series.one(**{swept: value}) for value in step)
    if line.answer.uncertainty(new) == math.inf:
        return quantities.NO_LIMIT
    answer = line.answer
    size = max(answer.size(new), _VANISHING * answer.scale(new))
    return notation.small(ratio(abs(answer(new) - answer(old)), size))
