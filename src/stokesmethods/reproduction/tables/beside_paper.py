"""Columns and notes that set our values beside the printed ones."""

from collections.abc import Iterable

from stokesmethods.reporting import notation
from stokesmethods.reporting.rows import Row
from stokesmethods.reporting.tables.table import Column, measured
from stokesmethods.reproduction.published import OUR_COLUMN, printed_for, ratio_to_paper

PAPER_RULE = (
    "For this comparison our velocity error is integrated with a rule of degree 2k + 1. The first "
    "table has the accurate error."
)


def printed(quantity: str, group: str = "") -> Column:
    """The paper's digits, with a dagger where they are not judged."""

    def cell(row: Row) -> str:
        line = printed_for(row)
        digits = line.text(quantity) or notation.error(line.value(quantity))
        return f"{digits}†" if quantity in line.excused else digits

    return Column("Paper", cell, group)


def side_by_side(group: str, quantity: str, write: notation.Format) -> list[Column]:
    """Our value and the paper's."""
    ours = measured("Ours", OUR_COLUMN.get(quantity, quantity), write, group)
    return [ours, printed(quantity, group)]


def with_ratio(group: str, quantity: str, write: notation.Format = notation.error) -> list[Column]:
    """Our value, the paper's, and the first over the second."""
    ratio = Column("Ratio", lambda row: notation.decimal(ratio_to_paper(row, quantity)), group)
    return [*side_by_side(group, quantity, write), ratio]


def notes_on(rows: Iterable[Row]) -> list[str]:
    """The misprints and doubts in the paper's lines for these solves."""
    lines = [line for line in map(printed_for, rows) if line.text("note")]
    notes = (("† Not judged. " if line.excused else "") + line.text("note") for line in lines)
    return list(dict.fromkeys(notes))
