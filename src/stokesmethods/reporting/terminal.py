"""The first lines that a solve prints: what its case asks for, with error bars."""

from collections.abc import Mapping
from typing import Any

from stokesmethods.reporting.answers import answers
from stokesmethods.reporting.flattening import columns_of
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.views.text_tables import labelled

_PLAIN_QUOTES = str.maketrans("“”", "''")


def answer_lines(metrics: Mapping[str, Any]) -> str:
    """A line for each answer. Empty if no answer is larger than its own error."""
    row = Row(
        {column: value for column, value in columns_of(metrics) if value is not None}, status="ok"
    )
    when = f" at t = {metrics['time']:g}" if metrics["time"] and not metrics["averages"] else ""
    found = {
        each.heading.translate(_PLAIN_QUOTES) + when: each.with_error(row)
        for each in answers(Rows([row]))
    }
    return labelled(found) if found else ""
