"""Expressions in numbered coordinates, as graphs that can be differentiated and evaluated."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from stokesmethods.runtime import waves
from stokesmethods.support.arrays import Floats

if TYPE_CHECKING:
    from stokesmethods.cases.expressions.tables import Table

type Operand = Expression | float

# Intermediate arrays of this length stay in the processor's cache.
_CHUNK = 12288

TIME, SHEAR_RATE, SCALARS = 3, 4, 5
"""Variables are numbered as axes: 0 to 2 are x, y and z, and a case's scalar i is SCALARS + i."""


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A number, a coordinate, or an operation on other expressions.

    Equal subexpressions are one object, so each is differentiated and evaluated once.
    """

    operation: "str | Table"
    """`number`, `coordinate`, a key of OPERATIONS, or a table to look the operand up in."""
    operands: tuple["Expression", ...]
    value: float
    """The number, or the axis of the coordinate."""

    def __add__(self, other: Operand) -> "Expression":
        return apply("+", self, other)

    def __sub__(self, other: Operand) -> "Expression":
        return apply("-", self, other)

    def __mul__(self, other: Operand) -> "Expression":
        return apply("*", self, other)

    def __truediv__(self, other: Operand) -> "Expression":
        return apply("/", self, other)

    def __pow__(self, other: Operand) -> "Expression":
        return apply("**", self, other)

    def __radd__(self, other: float) -> "Expression":
        return apply("+", other, self)

    def __rmul__(self, other: float) -> "Expression":
        return apply("*", other, self)

    def __neg__(self) -> "Expression":
        return self * -1

    @property
    def constant(self) -> float | None:
        """The value, if it does not depend on position."""
        return self.value if self.operation == "number" else None


@lru_cache(maxsize=100_000)
def _shared(operation: "str | Table", operands: tuple[Expression, ...], value: float) -> Expression:
    return Expression(operation, operands, value)


def number(value: float) -> Expression:
    return _shared("number", (), float(value) + 0.0)  # Adding zero turns −0 into 0.


def coordinate(axis: int) -> Expression:
    return _shared("coordinate", (), axis)


@dataclass(frozen=True)
class Operation:
    evaluate: Callable[..., Any]
    partials: Callable[..., tuple[Operand, ...]]
    """Maps the operands to the derivatives with respect to each."""

    @property
    def arity(self) -> int:
        return self.partials.__code__.co_argcount


def _maximum_partials(a: Expression, b: Expression) -> tuple[Expression, Expression]:
    side = apply("sign", a - b)
    return (side + 1) / 2, (-side + 1) / 2


OPERATIONS = {
    "+": Operation(np.add, lambda a, b: (1, 1)),
    "-": Operation(np.subtract, lambda a, b: (1, -1)),
    "*": Operation(np.multiply, lambda a, b: (b, a)),
    "/": Operation(np.divide, lambda a, b: (apply("/", 1, b), -a / b / b)),
    "**": Operation(np.power, lambda a, b: (b * a ** (b - 1), a**b * apply("log", a))),
    "sqrt": Operation(np.sqrt, lambda a: (apply("/", 0.5, apply("sqrt", a)),)),
    "exp": Operation(np.exp, lambda a: (apply("exp", a),)),
    "log": Operation(np.log, lambda a: (a**-1,)),
    "log10": Operation(np.log10, lambda a: (a**-1 / math.log(10),)),
    "sin": Operation(waves.sin, lambda a: (apply("cos", a),)),
    "cos": Operation(waves.cos, lambda a: (-apply("sin", a),)),
    "tan": Operation(np.tan, lambda a: (apply("tan", a) ** 2 + 1,)),
    "asin": Operation(np.arcsin, lambda a: ((-(a**2) + 1) ** -0.5,)),
    "acos": Operation(np.arccos, lambda a: (-((-(a**2) + 1) ** -0.5),)),
    "atan": Operation(np.arctan, lambda a: ((a**2 + 1) ** -1,)),
    "atan2": Operation(np.arctan2, lambda a, b: (b / (a**2 + b**2), -a / (a**2 + b**2))),
    "sinh": Operation(np.sinh, lambda a: (apply("cosh", a),)),
    "cosh": Operation(np.cosh, lambda a: (apply("sinh", a),)),
    "tanh": Operation(np.tanh, lambda a: (-(apply("tanh", a) ** 2) + 1,)),
    "abs": Operation(np.abs, lambda a: (apply("sign", a),)),
    "sign": Operation(np.sign, lambda a: (0,)),
    "max": Operation(np.maximum, _maximum_partials),
    "min": Operation(np.minimum, lambda a, b: _maximum_partials(b, a)),
}


def rule_of(operation: "str | Table") -> "Operation | Table":
    """What evaluates and differentiates an operation."""
    return OPERATIONS[operation] if isinstance(operation, str) else operation


def apply(operation: "str | Table", *arguments: Operand) -> Expression:
    """Build an operation, folding constants and dropping zeros and ones."""
    operands = tuple(a if isinstance(a, Expression) else number(a) for a in arguments)
    constants = [operand.constant for operand in operands]
    if None not in constants:
        with np.errstate(all="ignore"):
            return number(rule_of(operation).evaluate(*(a.value for a in operands)))
    a, b = operands[0], operands[-1]
    match operation, *constants:
        case ("+" | "-", _, 0) | ("*" | "/" | "**", _, 1):
            return a
        case ("+", 0, _) | ("*", 1, _):
            return b
        case ("*" | "/", 0, _) | ("*", _, 0):
            return number(0)
        case ("-", _, _) if a is b:
            return number(0)
        case ("*", float(), None):
            return b * a
        case ("*", None, float()) if a.operation == "*" and a.operands[1].constant is not None:
            return a.operands[0] * (a.operands[1] * b)
        case ("**", _, 0):
            return number(1)
        case ("**", _, 2 | 3 | 4 | 5 | 6 | 7 | 8):  # Products are far faster than `power`.
            return a ** (b.value // 2) * a ** (b.value - b.value // 2)
    return _shared(operation, operands, 0)


def in_dependency_order(roots: Iterable[Expression]) -> list[Expression]:
    """Every distinct subexpression, each after its operands."""
    ordered: dict[Expression, None] = {}
    pending = list(roots)
    while pending:
        if missing := [operand for operand in pending[-1].operands if operand not in ordered]:
            pending += missing
        else:
            ordered[pending.pop()] = None
    return list(ordered)


def derivative(expression: Expression, axis: int) -> Expression:
    """The partial derivative along a coordinate axis."""
    slopes: dict[Expression, Expression] = {}
    for node in in_dependency_order([expression]):
        slopes[node] = number(node.operation == "coordinate" and node.value == axis)
        if node.operands:
            partials = rule_of(node.operation).partials(*node.operands)
            for operand, partial in zip(node.operands, partials, strict=True):
                if slopes[operand].constant != 0:
                    slopes[node] += slopes[operand] * partial
    return slopes[expression]


def gradient(expression: Expression, axes: Sequence[int]) -> list[Expression]:
    """The derivatives along many axes, in one backward sweep, so that they share their work."""
    nodes, varying = in_dependency_order([expression]), set(map(coordinate, axes))
    varying.update(node for node in nodes if not varying.isdisjoint(node.operands))
    adjoints = {expression: number(1)}
    for node in (node for node in reversed(nodes) if node in varying and node.operands):
        partials = rule_of(node.operation).partials(*node.operands)
        for operand, partial in zip(node.operands, partials, strict=True):
            if operand in varying:
                adjoints[operand] = adjoints.get(operand, number(0)) + adjoints[node] * partial
    return [adjoints.get(coordinate(axis), number(0)) for axis in axes]


def axes_in(expressions: Iterable[Expression]) -> set[int]:
    """The coordinates that these expressions depend on."""
    nodes = in_dependency_order(expressions)
    return {int(node.value) for node in nodes if node.operation == "coordinate"}


def substituted(
    expressions: Iterable[Expression], values: Mapping[int, Expression]
) -> list[Expression]:
    """The expressions, with each coordinate axis in `values` replaced by the expression there."""
    roots = list(expressions)
    new: dict[Expression, Expression] = {coordinate(axis): value for axis, value in values.items()}
    for node in in_dependency_order(roots):
        if any(operand in new for operand in node.operands):
            new[node] = apply(node.operation, *(new.get(a, a) for a in node.operands))
    return [new.get(root, root) for root in roots]


class Program:
    """Expressions as a flat list of steps, which is quick to run."""

    def __init__(self, expressions: Sequence[Expression]) -> None:
        nodes = in_dependency_order(expressions)
        place = {node: index for index, node in enumerate(nodes)}
        last_user = {operand: node for node in nodes for operand in node.operands}
        for expression in expressions:
            last_user.pop(expression, None)
        self._start = [node.constant for node in nodes]
        self._inputs = {int(n.value): place[n] for n in nodes if n.operation == "coordinate"}
        self._outputs = [place[expression] for expression in expressions]
        self._steps = [
            (
                place[node],
                rule_of(node.operation).evaluate,
                [place[a] for a in node.operands],
                [place[a] for a in node.operands if last_user.get(a) is node],
            )
            for node in nodes
            if node.operands
        ]

    def __call__(self, coordinate: Callable[[int], Any]) -> list[Any]:
        """Evaluate the expressions, where `coordinate(axis)` gives the values of each variable.

        A constant expression gives a number and not an array. Results may be infinite or NaN.
        """
        values: list[Any] = self._start.copy()
        for axis, place in self._inputs.items():
            values[place] = coordinate(axis)
        fetch = values.__getitem__
        with np.errstate(all="ignore"):
            for place, operation, operands, last_used in self._steps:
                values[place] = operation(*map(fetch, operands))
                for operand in last_used:
                    values[operand] = None
        return [values[place] for place in self._outputs]


def evaluator(expressions: Sequence[Expression]) -> Callable[..., Floats]:
    """A function from points (d, n), and maybe the other variables, to (len(expressions), n)."""
    program = Program(expressions)

    def evaluate(
        points: Floats,
        time: float = 0.0,
        shear_rate: Floats | None = None,
        scalars: Floats | None = None,
    ) -> Floats:
        out = np.empty((len(expressions), points.shape[1]))
        for start in range(0, points.shape[1], _CHUNK):
            chunk = slice(start, start + _CHUNK)
            inputs: dict[int, Any] = dict(enumerate(points[:, chunk]))
            inputs |= {TIME: time, SHEAR_RATE: None if shear_rate is None else shear_rate[chunk]}
            if scalars is not None:
                inputs |= dict(enumerate(scalars[:, chunk], SCALARS))
            for row, values in zip(out, program(inputs.__getitem__), strict=True):
                row[chunk] = values
        return out

    return evaluate
