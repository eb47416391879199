"""The kinds of value in a case, each accepting the ways in which people write it."""

import math
import re
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    WithJsonSchema,
)

from stokesmethods.cases.methods import METHODS
from stokesmethods.support.wording import quoted, suggestion

FROM_EXACT = "exact"
"""In place of a vector: derive it from the exact solution."""
STEADY = "steady"
"""In place of the initial velocity: the steady flow of t = 0."""

FITTED = "fitted"
WOMERSLEY = "womersley"

NO_SLIP = "no-slip"
WALLS = (NO_SLIP, "slip", "symmetry")
SOLVERS = ("auto", "direct", "fast", "paper-gmres", "paper-minres")
"""All but `auto` have a module in `solvers/strategies`."""


class Section(BaseModel):
    """A case, or a mapping of known keys within one."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


def named_by_text(entries: object) -> object:
    """The mapping with its keys as strings, since a boundary may be named by its tag's number."""
    if isinstance(entries, dict):
        return {str(name): entry for name, entry in entries.items()}
    return entries


def choose(typed: object, choices: Iterable[str]) -> str:
    """The choice that `typed` spells, whatever its case, dashes and underscores."""

    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", text).lower()

    by_letters = {letters(choice): choice for choice in choices}
    if isinstance(typed, str) and letters(typed) in by_letters:
        return by_letters[letters(typed)]
    hint = suggestion(typed if isinstance(typed, str) else "", by_letters.values())
    raise ValueError(f"{quoted(typed)} is unknown; {hint}")


def formula(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        if math.isfinite(value):
            return float(value)
        raise ValueError(f"{value} is not finite; give a finite number")
    raise ValueError(f"should be a number or an expression, not {quoted(value)}")


def _scalar(value: object) -> object:
    return value if callable(value) else formula(value)


def _components(value: object) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple | np.ndarray):
        raise ValueError(f"should be a list of components such as [1, 0], not {quoted(value)}")
    if len(value) not in (2, 3):
        raise ValueError(f"has {len(value)} component(s); give 2 in 2D and 3 in 3D")
    return tuple(value)


def _points(value: object) -> object:
    """One point, or a list of them."""
    is_nested = isinstance(value, list | tuple) and value and np.iterable(value[0])
    return value if is_nested and not isinstance(value[0], str) else [value]  # type: ignore[index]


def _vector(value: object) -> object:
    if callable(value) or (isinstance(value, str) and value == FROM_EXACT):
        return value
    return tuple(formula(component) for component in _components(value))


def _initial(value: object) -> object:
    if isinstance(value, str) and value not in (STEADY, FROM_EXACT):
        raise ValueError(f"should be a velocity, `steady` or `exact`, not {quoted(value)}")
    return STEADY if isinstance(value, str) and value == STEADY else _vector(value)


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _penalty(value: object) -> str | float:
    try:
        penalty = float(formula(value))
    except ValueError:
        return choose(value, ["paper", "safe"])
    if not 0 < penalty < math.inf:
        raise ValueError(f"should be paper, safe or a positive number, not {quoted(value)}")
    return penalty


def _curved(value: object) -> bool | str:
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValueError:
        typed = choose(value, ["true", "false", FITTED])
        return typed if typed == FITTED else typed == "true"


def _by_region(kind: Callable[[object], object]) -> Callable[[object], object]:
    def read(value: object) -> object:
        if not isinstance(value, dict):
            return kind(value)
        if not value or FROM_EXACT in (v for v in value.values() if isinstance(v, str)):
            raise ValueError("give each region a number, an expression or a list of them")
        return {str(region): kind(entry) for region, entry in value.items()}

    return read


def _one_of(choices: Iterable[str]) -> tuple[Any, ...]:
    names = list(choices)
    return _read_by(lambda typed: choose(typed, names), {"enum": names})


def _read_by(read: Callable[[object], object], schema: dict[str, Any]) -> tuple[Any, ...]:
    """Annotations for a type that `read` validates, and that has this JSON Schema."""
    return PlainValidator(read), WithJsonSchema(schema)


def _or_regions(schema: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [schema, {"type": "object", "additionalProperties": schema}]}


_FORMULA = {"type": ["number", "string"]}
_LIST = {"type": "array", "items": _FORMULA, "minItems": 2, "maxItems": 3}
_POINTS = {"anyOf": [_LIST, {"type": "array", "items": _LIST, "minItems": 1}]}
_VECTOR = {"anyOf": [_LIST, {"const": FROM_EXACT}]}
_PENALTY = {"anyOf": [{"enum": ["paper", "safe"]}, {"type": "number", "exclusiveMinimum": 0}]}

Formula = Annotated[float | str, *_read_by(formula, _FORMULA)]
Scalar = Annotated[Any, *_read_by(_scalar, _FORMULA)]
"""A number, an expression or a Python function. Not a transported scalar."""
Vector = Annotated[Any, *_read_by(_vector, _VECTOR)]
Initial = Annotated[Any, *_read_by(_initial, {"anyOf": [_LIST, {"enum": [FROM_EXACT, STEADY]}]})]
Coefficient = Annotated[Any, *_read_by(_by_region(_scalar), _or_regions(_FORMULA))]
Force = Annotated[Any, *_read_by(_by_region(_vector), _or_regions(_VECTOR))]
Penalty = Annotated[str | float, *_read_by(_penalty, _PENALTY)]
Curved = Annotated[bool | str, *_read_by(_curved, {"enum": [True, False, FITTED]})]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean)]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
Point = Annotated[tuple[Number, ...], BeforeValidator(_components)]
MethodName = Annotated[str, *_one_of(METHODS)]
SolverName = Annotated[str, *_one_of(SOLVERS)]
MultigridName = Annotated[str, *_one_of(["auxiliary", "classical", "gamg", "boomeramg"])]
StressName = Annotated[str, *_one_of(["auto", "gradient", "symmetric"])]
WallName = Annotated[str, *_one_of(WALLS)]
ProfileName = Annotated[str, *_one_of([STEADY, WOMERSLEY])]
Points = Annotated[tuple[Point, ...], BeforeValidator(_points), WithJsonSchema(_POINTS)]
