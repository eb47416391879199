"""A table, whatever it is rendered as, and the columns that many tables share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Literal

from stokesmethods.reporting import notation
from stokesmethods.reporting.rows import Row, Rows

type Tone = Literal["plain", "strong", "good", "caution", "bad", "open"]


@dataclass(frozen=True)
class Cell:
    """Text that is never markup, and how much it should stand out."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Column:
    """A heading, and the function that fills the cell of each line beneath it."""

    heading: str
    cell: Callable[[Any], str | Cell]
    group: str = ""
    kind: Literal["number", "name", "prose"] = "number"

    def under(self, group: str, **wanted: Any) -> "Column":
        """This column in a table whose lines are several solves, filled from one of them."""
        return replace(self, group=group, cell=lambda rows: self.cell(rows.one(**wanted)))


@dataclass(frozen=True)
class Table:
    """Columns, and blocks of lines by their title, which may be empty."""

    caption: str
    columns: Sequence[Column]
    blocks: Mapping[str, Sequence[Any]]
    notes: Sequence[str] = ()
    is_detail: bool = False
    """Whether a page shows it only when it is asked to."""
    file: str = ""
    """If not empty, the table also gets its own LaTeX file, with this ending to its name."""

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The headings that span several columns, with their widths; none if no column has one."""
        names = [column.group for column in self.columns]
        return [(name, len(list(run))) for name, run in groupby(names)] if any(names) else []

    def cells(self, line: Any) -> list[Cell]:
        """The cells of one line."""
        cells = (column.cell(line) for column in self.columns)
        return [cell if isinstance(cell, Cell) else Cell(cell) for cell in cells]


MISSING = Cell("missing", "bad")


def measured(heading: str, column: str, write: notation.Format, group: str = "") -> Column:
    """A column of results.csv, in which a solve without a result is marked."""
    return Column(heading, lambda row: MISSING if row.missing else write(row[column]), group)


def order(error: str) -> Column:
    """The order in h of an error since the mesh before."""
    return Column("Order", lambda row: notation.decimal(row[f"{error}_order"]))


def by_method(rows: Rows) -> dict[str, Rows]:
    """A block for each method."""
    return {notation.method(block[0]): block for block in rows.groups("method")}


def _cells(row: Row) -> str:
    return notation.described(row, "cells").removesuffix(" cells")


METHOD = Column("Method", notation.method, kind="name")
DEGREE = Column("Degree", lambda row: notation.element(row["degree"]), kind="name")
CELLS = Column("Cells", _cells)
DOFS = measured("DOFs", "dofs", notation.count)
MESH_SIZE = measured("h", "mesh_size", notation.rounded)
ESTIMATE = measured("Estimated error", "estimated_error", notation.small)
VELOCITY = measured(notation.VELOCITY_ERROR, "velocity_error", notation.error)
PRESSURE = measured(notation.PRESSURE_ERROR, "pressure_error", notation.error)
DIVERGENCE = measured(notation.DIVERGENCE, "divergence_error", notation.small)
CONVERGENCE = (VELOCITY, order("velocity_error"), PRESSURE, order("pressure_error"))
