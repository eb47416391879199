"""The rows of results.csv, one for each solve, and ways to pick and group them."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from stokesmethods.reporting.columns import SETTINGS

SERIES = ("method", "degree", "viscosity", "requested_solver")
"""The solves of a study that agree in these columns differ only in their mesh."""


class Row(dict[str, Any]):
    """One solve. A number that it lacks is NaN, and an empty row is a solve nobody asked for."""

    def __missing__(self, column: str) -> float:
        return math.nan

    @property
    def solved(self) -> bool:
        """Whether the solve has a result."""
        return self["status"] == "ok"

    @property
    def missing(self) -> bool:
        """Whether the solve was asked for and has no result."""
        return self["status"] == "missing"

    def has(self, column: str) -> bool:
        """Whether the column holds a number."""
        return not math.isnan(self[column])


class Rows(tuple[Row, ...]):
    """Some solves, in order of method, degree, viscosity, solver and refinement."""

    def where(self, **wanted: Any) -> "Rows":
        """The rows whose columns have these values; a tuple lists alternatives."""
        rows: Iterable[Row] = self
        for column, value in wanted.items():
            allowed = value if isinstance(value, tuple) else (value,)
            rows = [row for row in rows if row[column] in allowed]
        return Rows(rows)

    def one(self, **wanted: Any) -> Row:
        """The first row that `where` finds, or an empty row."""
        return next(iter(self.where(**wanted)), Row())

    @property
    def solved(self) -> "Rows":
        """The rows that have a result."""
        return self.where(status="ok")

    @property
    def step_count(self) -> tuple[str, str]:
        """The heading and column of the solvers' work: Krylov steps, if every solve has them."""
        if all(row.has("krylov_steps") for row in self.solved):
            return "Krylov steps", "krylov_steps"
        return "Iterations", "iterations"

    @property
    def settings(self) -> list[str]:
        """The columns that a study can sweep, besides the method, the degree and the refinement."""
        own = dict.fromkeys(c for row in self for c in row if c.startswith(SETTINGS))
        return [*own, "density", "viscosity", "requested_solver", "mesh"]

    def varied(self, *columns: str) -> list[str]:
        """The columns that differ between solves, and are not determined by earlier ones."""
        varied: list[str] = []
        for column in columns:
            if len(self.values(column)) > 1 and any(
                len(g.values(column)) > 1 for g in self.groups(*varied)
            ):
                varied.append(column)
        return varied

    def values(self, column: str) -> list[Any]:
        """The different values in a column, in increasing order."""
        found = {row[column] for row in self}
        present = {v for v in found if (v != "" if isinstance(v, str) else not math.isnan(v))}
        return sorted(present, key=lambda value: (isinstance(value, str), value))

    def groups(self, *columns: str) -> Iterator["Rows"]:
        """Split into the rows that agree in these columns, in order of first appearance."""
        groups: dict[tuple[str, ...], list[Row]] = {}
        for row in self:
            groups.setdefault(tuple(repr(row[column]) for column in columns), []).append(row)
        return map(Rows, groups.values())

    def split(self, column: str) -> list["Rows"]:
        """Split by the value of one column, in increasing order."""
        return [self.where(**{column: value}) for value in self.values(column)]


def ratio(numerator: float, denominator: float) -> float:
    """The quotient, or NaN for a zero denominator."""
    return numerator / denominator if denominator else math.nan
