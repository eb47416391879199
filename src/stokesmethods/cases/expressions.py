"""Expressions in x, y and z as graphs that can be differentiated and evaluated."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stokesmethods.support.arrays import Floats

type Operand = Expression | float

# Intermediate arrays of this length stay in the processor's cache.
_CHUNK = 8192


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A number, a coordinate, or an operation on other expressions.

    Equal subexpressions are one object, so each is differentiated and evaluated once.
    """

    operation: str
    """`number`, `coordinate` or a key of OPERATIONS."""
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

    def __neg__(self) -> "Expression":
        return self * -1

    @property
    def constant(self) -> float | None:
        """The value, if it does not depend on position."""
        return self.value if self.operation == "number" else None


@lru_cache(maxsize=100_000)
def _shared(operation: str, operands: tuple[Expression, ...], value: float) -> Expression:
    return Expression(operation, operands, value)


def number(value: float) -> Expression:
    return _shared("number", (), float(value) + 0.0)  # Adding zero turns −0 into 0.


def coordinate(axis: int) -> Expression:
    return _shared("coordinate", (), axis)


@dataclass(frozen=True)
class Operation:
    evaluate: np.ufunc
    partials: Callable[..., tuple[Operand, ...]]
    """Maps the operands to the derivatives with respect to each."""


def _maximum_partials(a: Expression, b: Expression) -> tuple[Expression, Expression]:
    side = apply("sign", a - b)
    return (side + 1) / 2, (-side + 1) / 2


OPERATIONS = {
    "+": Operation(np.add, lambda a, b: (1, 1)),
    "-": Operation(np.subtract, lambda a, b: (1, -1)),
    "*": Operation(np.multiply, lambda a, b: (b, a)),
    "/": Operation(np.divide, lambda a, b: (b**-1, -a / b / b)),
    "**": Operation(np.power, lambda a, b: (b * a ** (b - 1), a**b * apply("log", a))),
    "sqrt": Operation(np.sqrt, lambda a: (apply("sqrt", a) ** -1 / 2,)),
    "exp": Operation(np.exp, lambda a: (apply("exp", a),)),
    "log": Operation(np.log, lambda a: (a**-1,)),
    "log10": Operation(np.log10, lambda a: (a**-1 / math.log(10),)),
    "sin": Operation(np.sin, lambda a: (apply("cos", a),)),
    "cos": Operation(np.cos, lambda a: (-apply("sin", a),)),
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


def apply(operation: str, *arguments: Operand) -> Expression:
    """Build an operation, folding constants and dropping zeros and ones."""
    operands = tuple(a if isinstance(a, Expression) else number(a) for a in arguments)
    constants = [operand.constant for operand in operands]
    if None not in constants:
        with np.errstate(all="ignore"):
            return number(OPERATIONS[operation].evaluate(*(a.value for a in operands)))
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
            partials = OPERATIONS[node.operation].partials(*node.operands)
            for operand, partial in zip(node.operands, partials, strict=True):
                if slopes[operand].constant != 0:
                    slopes[node] += slopes[operand] * partial
    return slopes[expression]


def evaluator(expressions: Sequence[Expression]) -> Callable[[Floats], Floats]:
    """A function from points (d, n) to values (len(expressions), n), which may not be finite."""
    nodes = in_dependency_order(expressions)
    last_user = {operand: node for node in nodes for operand in node.operands}
    for expression in expressions:
        last_user.pop(expression, None)
    spent = {node: {a for a in node.operands if last_user.get(a) is node} for node in nodes}

    def evaluate_chunk(points: Floats, out: Floats) -> None:
        values: dict[Expression, Floats | float] = {}
        for node in nodes:
            if node.operands:
                operands = [values[operand] for operand in node.operands]
                values[node] = OPERATIONS[node.operation].evaluate(*operands)
                for operand in spent[node]:
                    del values[operand]
            else:
                values[node] = node.value if node.operation == "number" else points[int(node.value)]
        for row, expression in zip(out, expressions, strict=True):
            row[:] = values[expression]

    def evaluate(points: Floats) -> Floats:
        out = np.empty((len(expressions), points.shape[1]))
        with np.errstate(all="ignore"):
            for start in range(0, points.shape[1], _CHUNK):
                chunk = slice(start, start + _CHUNK)
                evaluate_chunk(points[:, chunk], out[:, chunk])
        return out

    return evaluate
