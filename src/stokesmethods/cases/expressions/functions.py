"""A case's numbers, expressions and Python functions, as checked functions of position."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stokesmethods.cases.expressions.graph import (
    SCALARS,
    SHEAR_RATE,
    Expression,
    axes_in,
    derivative,
    evaluator,
    number,
)
from stokesmethods.cases.expressions.parsing import Names, parse
from stokesmethods.cases.expressions.tables import lookups
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position


@dataclass(frozen=True)
class Function:
    """A function of position, with its formulas unless it is written in Python."""

    where: str
    """Its key in the case, for messages."""
    shape: tuple[int, ...]
    evaluate: Callable[..., Floats]
    expressions: Sequence[Expression] | None = None

    @classmethod
    def symbolic(
        cls, where: str, shape: tuple[int, ...], expressions: Sequence[Expression]
    ) -> "Function":
        return cls(where, shape, evaluator(expressions), expressions)

    @property
    def is_zero(self) -> bool:
        return self.expressions is not None and all(e.constant == 0 for e in self.expressions)

    def uses(self, *axes: int) -> bool:
        """Whether its formulas depend on one of these coordinates."""
        return not self._axes.isdisjoint(axes)

    @property
    def uses_scalars(self) -> bool:
        return max(self._axes, default=0) >= SCALARS

    @cached_property
    def _axes(self) -> set[int]:
        return axes_in(self.expressions or ())

    def __call__(
        self,
        points: Floats,
        time: float = 0.0,
        shear_rate: Floats | None = None,
        scalars: Floats | None = None,
    ) -> Floats:
        """Values (*shape, n) at points (d, n). Raises InputError if one is not finite."""
        values = self.evaluate(points, time, shear_rate, scalars)
        if not np.isfinite(values).all():
            for table, argument in lookups(self.expressions or ()):
                try:
                    table.check(evaluator([argument])(points, time, shear_rate, scalars))
                except InputError as error:
                    raise InputError(f"{self.where}: {error}") from None
            point = points[:, np.isfinite(values).all(axis=0).argmin()]
            raise InputError(
                f"{self.where} is not finite at {position(point)}; look for a division by zero, "
                "an overflow, or a root or logarithm of a negative number"
            )
        return values.reshape(*self.shape, points.shape[1])


@dataclass(frozen=True)
class Regional:
    """A piecewise function: one `Function` for each zone of the mesh (see `Mesh.zones`)."""

    zones: tuple[Function, ...]

    @property
    def is_zero(self) -> bool:
        return all(function.is_zero for function in self.zones)

    @property
    def is_uniform(self) -> bool:
        """Whether all zones have one formula."""
        return len({tuple(f.expressions or [id(f)]) for f in self.zones}) == 1

    @property
    def constant(self) -> float | None:
        """The value of a scalar that is the same everywhere and always."""
        values = {f.expressions[0].constant if f.expressions else None for f in self.zones}
        return values.pop() if len(values) == 1 else None

    def uses(self, *axes: int) -> bool:
        return any(function.uses(*axes) for function in self.zones)

    @property
    def uses_scalars(self) -> bool:
        return any(function.uses_scalars for function in self.zones)

    @cached_property
    def by_shear_rate(self) -> "Regional":
        """The derivative of this scalar function with respect to the shear rate."""
        return Regional(
            tuple(
                Function.symbolic(
                    f"the slope of {f.where}",
                    (),
                    [derivative(f.expressions[0], SHEAR_RATE) if f.expressions else number(0)],
                )
                for f in self.zones
            )
        )

    def __call__(
        self,
        points: Floats,
        zones: Indices,
        time: float,
        shear_rate: Floats | None = None,
        scalars: Floats | None = None,
    ) -> Floats:
        """Values (*shape, ...) at points (d, ...).

        `zones` and `shear_rate` broadcast to the shape (...), and `scalars` is (count, ...).
        """
        flat, first = points.reshape(len(points), -1), self.zones[0]
        rates = (
            None if shear_rate is None else np.broadcast_to(shear_rate, points.shape[1:]).ravel()
        )
        carried = None if scalars is None else scalars.reshape(len(scalars), -1)
        if all(function is first for function in self.zones):
            return first(flat, time, rates, carried).reshape(*first.shape, *points.shape[1:])
        values = np.empty((*first.shape, flat.shape[1]))
        for zone in np.unique(zones):
            inside = np.broadcast_to(zones == zone, points.shape[1:]).ravel()
            own_rates = None if rates is None else rates[inside]
            own = None if carried is None else carried[:, inside]
            values[..., inside] = self.zones[zone](flat[:, inside], time, own_rates, own)
        return values.reshape(*first.shape, *points.shape[1:])


@dataclass(frozen=True)
class Scope:
    """Turns a case's data into `Function`s, given the names they may use and the mesh's dimension.

    In each method, `where` is the data's key in the case, for messages.
    """

    names: Names
    dimension: int

    def scalar(self, data: Any, where: str) -> Function:
        if callable(data):
            return Function(
                where, (), _checked_python_function(lambda points: [data(points)], 1, where)
            )
        return Function.symbolic(where, (), [self._parse(data, where)])

    def vector(self, data: Any, where: str) -> Function:
        shape = (self.dimension,)
        if callable(data):
            return Function(where, shape, _checked_python_function(data, self.dimension, where))
        self.check_length(data, where)
        return Function.symbolic(where, shape, [self._parse(source, where) for source in data])

    def check_length(self, vector: Sequence[object], where: str) -> None:
        if len(vector) != self.dimension:
            raise InputError(
                f"{where} has {len(vector)} components, but the mesh is {self.dimension}D; "
                f"give {self.dimension}"
            )

    def _parse(self, source: str | float, where: str) -> Expression:
        expression = parse(source, self.names, where)
        if self.dimension == 2 and 2 in axes_in([expression]):
            raise InputError(f"{where} uses z, but the mesh is 2D; use only x and y")
        return expression


def _checked_python_function(
    function: Callable[[Floats], Any], components: int, where: str
) -> Callable[..., Floats]:
    """Let a user's function return a number for a constant component."""

    def evaluate(points: Floats, *_: object) -> Floats:
        returned = function(points.copy())
        values = np.empty((components, points.shape[1]))
        try:
            for row, component in zip(values, returned, strict=True):
                row[:] = component
        except (TypeError, ValueError):
            raise InputError(
                f"{where}: given points of shape {points.shape}, the function must return "
                f"{components} component(s), each a number or an array of length {points.shape[1]}"
            ) from None
        return values

    return evaluate
