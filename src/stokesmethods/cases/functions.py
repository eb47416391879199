"""A case's numbers, expressions and Python functions, as checked functions of position."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stokesmethods.cases.expressions import Expression, evaluator, in_dependency_order
from stokesmethods.cases.flow import Field
from stokesmethods.cases.parsing import Names, parse
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position


@dataclass(frozen=True)
class Function:
    """A function of position, with its formulas unless it is written in Python."""

    where: str
    """Its key in the case, for messages."""
    shape: tuple[int, ...]
    evaluate: Field
    expressions: Sequence[Expression] | None = None

    @classmethod
    def symbolic(
        cls, where: str, shape: tuple[int, ...], expressions: Sequence[Expression]
    ) -> "Function":
        return cls(where, shape, evaluator(expressions), expressions)

    @property
    def is_zero(self) -> bool:
        return self.expressions is not None and all(e.constant == 0 for e in self.expressions)

    def __call__(self, points: Floats) -> Floats:
        values = self.evaluate(points)
        if not np.isfinite(values).all():
            point = points[:, np.isfinite(values).all(axis=0).argmin()]
            raise InputError(
                f"{self.where} is not finite at {position(point)}; look for a division by zero, "
                "an overflow, or a root or logarithm of a negative number"
            )
        return values.reshape(*self.shape, points.shape[1])


@dataclass(frozen=True)
class Scope:
    """What a case's data are read against."""

    names: Names
    dimension: int

    def scalar(self, data: Any, where: str) -> Function:
        if callable(data):
            return Function(where, (), _adapted(lambda points: [data(points)], 1, where))
        return Function.symbolic(where, (), [self._parse(data, where)])

    def vector(self, data: Any, where: str) -> Function:
        shape = (self.dimension,)
        if callable(data):
            return Function(where, shape, _adapted(data, self.dimension, where))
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
        for node in in_dependency_order([expression]):
            if node.operation == "coordinate" and node.value >= self.dimension:
                raise InputError(f"{where} uses z, but the mesh is 2D; use only x and y")
        return expression


def _adapted(function: Callable[[Floats], Any], components: int, where: str) -> Field:
    """Let a user's function return a number for a constant component."""

    def evaluate(points: Floats) -> Floats:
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
