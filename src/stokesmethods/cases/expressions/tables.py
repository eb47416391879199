"""A table of measured values as a function of one argument, for use in expressions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stokesmethods.cases.expressions.graph import Expression, apply, in_dependency_order
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError

ROUND_OFF = 1e-7
"""An argument may be outside the table by this part of its span."""
_SHARP, _MOST_CORNERS = 0.5, 20
"""A row is a corner if the slope changes there by this fraction of the steepest slope. A table
with more than so many corners is taken to be noisy, and to have none."""


@dataclass(frozen=True)
class Table:
    """Straight lines through the rows, or a cubic spline. Outside the rows its value is NaN."""

    name: str
    checksum: str
    """A hash of the rows. Tables are compared by it, and not by their arrays."""
    arguments: Floats = field(compare=False)
    """Increasing. With a `period`, the last is one period after the first."""
    values: Floats = field(compare=False)
    period: float | None = None
    is_smooth: bool = False
    derivative: int = 0
    """The order of the derivative that `evaluate` gives."""
    arity: int = 1

    def evaluate(self, argument: Any) -> Any:
        inside = np.clip(self._wrapped(argument), *self.arguments[[0, -1]])
        if self.is_smooth:
            values = self._spline(inside, self.derivative)
        elif self.derivative == 0:
            values = np.interp(inside, self.arguments, self.values)
        else:
            rows = self.arguments[1:-1].searchsorted(inside, "right")
            values = self._slopes[rows] * (self.derivative == 1)  # Higher derivatives vanish.
        return np.where(self._is_outside(argument), np.nan, values)

    def partials(self, argument: Expression) -> tuple[Expression]:
        return (apply(replace(self, derivative=self.derivative + 1), argument),)

    def check(self, argument: Any) -> None:
        """Raise InputError if an argument is outside the table."""
        if len(outside := np.extract(self._is_outside(argument), argument)):
            first, last = self.arguments[[0, -1]]
            furthest = outside[np.abs(outside - (first + last) / 2).argmax()]
            raise InputError(
                f"{self.name}({furthest:.6g}) is outside the table, which goes from {first:.6g} to "
                f"{last:.6g}; add rows, check the argument's unit, or give the table a `period`"
            )

    @property
    def jumps(self) -> bool:
        """Whether a cycle ends at another value than the next starts from."""
        gap = abs(self.values[-1] - self.values[0])
        return bool(self.period and gap > ROUND_OFF * np.ptp(self.values))

    def cycle(self, argument: Floats) -> Floats:
        """How many whole periods lie before each argument."""
        return np.floor((argument - self.arguments[0]) / (self.period or np.inf))

    def corners_passed(self, argument: Floats) -> Floats:
        """A count that changes at each row where the slope changes sharply."""
        changes = np.abs(self._slopes - np.roll(self._slopes, 1))
        changes[0] *= bool(self.period)  # Only a periodic table has a slope before its first row.
        corners = self.arguments[:-1][changes > _SHARP * np.abs(self._slopes).max()]
        if self.is_smooth or len(corners) > _MOST_CORNERS:
            corners = corners[:0]
        passed = corners.searchsorted(self._wrapped(argument), "right")
        return self.cycle(argument) * len(corners) + passed

    def _wrapped(self, argument: Any) -> Any:
        return argument - self.period * self.cycle(argument) if self.period else argument

    def _is_outside(self, argument: Any) -> Any:
        first, last = self.arguments[[0, -1]]
        reach = np.inf if self.period else (0.5 + ROUND_OFF) * (last - first)
        return np.abs(argument - (first + last) / 2) > reach

    @cached_property
    def _slopes(self) -> Floats:
        return np.diff(self.values) / np.diff(self.arguments)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # It is slow to load.

        if self.period and not self.jumps:
            closed = np.append(self.values[:-1], self.values[0])
            return CubicSpline(self.arguments, closed, bc_type="periodic")
        return CubicSpline(self.arguments, self.values)


def lookups(expressions: Iterable[Expression]) -> Iterator[tuple[Table, Expression]]:
    """Each table that the expressions call, with its argument. Inner calls come first."""
    for node in in_dependency_order(expressions):
        if isinstance(node.operation, Table):
            yield node.operation, node.operands[0]
