"""Text to expressions. Python's parser reads the text; nothing ever executes it."""

import ast
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from stokesmethods.cases.expressions.graph import (
    OPERATIONS,
    SCALARS,
    SHEAR_RATE,
    TIME,
    Expression,
    apply,
    coordinate,
    number,
    rule_of,
)
from stokesmethods.cases.expressions.tables import Table
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted, suggestion

type Names = Mapping[str, Expression | Table]

MAX_LENGTH = 10_000
MAX_DEPTH = 200
MAX_EXPONENT = 1000

_FIXED_NAMES = {"x": coordinate(0), "y": coordinate(1), "z": coordinate(2), "pi": number(math.pi)}
_FUNCTIONS = {name: name for name in OPERATIONS if name.isidentifier()} | {
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
}
_FIELDS = (
    "points",
    "velocity",
    "pressure",
    "vorticity",
    "wall_shear",
    "tawss",
    "oscillatory_index",
)
"""Exports use these names, so no scalar may."""
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*"})
_PRODUCTS = "write every product with *, as in 4*y*(1 - y)"
_GRAMMAR = "use numbers, names, functions, parentheses and + - * / ** ^"


def parse(source: str | float, names: Names, where: str) -> Expression:
    """Read an expression in x, y, z, pi and `names`; `where` labels it in messages."""
    text = _respelled(str(source))
    try:
        return _convert(_syntax_tree(text), {**names, **_FIXED_NAMES}, depth=0)
    except InputError as error:
        raise InputError(f"{where}: cannot use {quoted(source)}: {error}") from None


def define_names(
    parameters: Mapping[str, str | float],
    viscosity: object,
    scalars: Iterable[str] = (),
    tables: Iterable[Table] = (),
) -> Names:
    """The names that a case's expressions may use, besides the position and pi.

    A parameter may use those before it. The viscosity may use parameters, or they may use it. It
    has no name if it is given by region or as a function.
    """
    names: dict[str, Expression | Table] = {
        "e": number(math.e),
        "t": coordinate(TIME),
        "shear_rate": coordinate(SHEAR_RATE),
    }
    own: list[tuple[str, str, Expression | Table]] = [
        ("scalars", typed, coordinate(axis)) for axis, typed in enumerate(scalars, SCALARS)
    ]
    own += [("tables", table.name, table) for table in tables]
    for key, typed, meaning in own:
        name, fields = _checked_name(typed, key), _FIELDS if key == "scalars" else ()
        if name in (*names, *fields, "nu", *map(_checked_name, parameters)):
            raise InputError(f"{key}: the name {quoted(typed)} is taken; choose another")
        names[name] = meaning

    def define_viscosity() -> None:
        if isinstance(viscosity, str | float | int):
            names["viscosity"] = parse(viscosity, names, "viscosity")
            names.setdefault("nu", names["viscosity"])

    viscosity_first = not _identifiers(viscosity) & set(map(_checked_name, parameters))
    if viscosity_first:
        define_viscosity()
    for name, source in parameters.items():
        names[_checked_name(name)] = parse(source, names, f"parameters.{name}")
    if not viscosity_first:
        define_viscosity()
    return names


def unused_parameters(
    parameters: Mapping[str, str | float], sources: Iterable[object]
) -> list[str]:
    """The parameters that none of the `sources` uses, directly or through another parameter."""
    used = {word for source in sources for word in _identifiers(source)}
    for name, source in reversed(list(parameters.items())):
        if _checked_name(name) in used:
            used |= _identifiers(source)
    return [name for name in parameters if _checked_name(name) not in used]


def merged_parameters(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base | changes`, ordered so that each changed parameter follows those that it uses."""
    given = base | changes
    ordered: dict[str, Any] = {}

    def place(name: str, waiting: set[str]) -> None:
        sources = changes.get(name) if isinstance(changes.get(name), list) else [changes.get(name)]
        used = {word for source in sources or () for word in _identifiers(source)}
        for other in given if used else ():
            if other not in {*ordered, *waiting, name} and _identifiers(other) & used:
                place(other, waiting | {name})
        ordered[name] = given[name]

    for name in given:
        place(name, set())
    return ordered


def _identifiers(source: object) -> set[str]:
    text = unicodedata.normalize("NFKC", _respelled(source)) if isinstance(source, str) else ""
    return set(re.findall(r"\b[^\W\d]\w*", text))


def _checked_name(typed: str, key: str = "parameters") -> str:
    name = unicodedata.normalize("NFKC", _respelled(typed))  # As Python's parser does.
    if not name.isidentifier():
        raise InputError(
            f"{key}: {quoted(typed)} is not a name; "
            "use letters, digits and underscores, and start with a letter"
        )
    if name in (*_FIXED_NAMES, *_FUNCTIONS, "viscosity") or keyword.iskeyword(name):
        raise InputError(f"{key}: the name {quoted(typed)} is reserved; choose another")
    return name


def _respelled(text: str) -> str:
    text = " ".join(text.translate(_SPELLINGS).split())
    for typed, meant in {"lambda": "λ", "π": "pi", "ν": "nu"}.items():
        text = re.sub(rf"\b{typed}\b", meant, text)
    return text


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is past the limit of {MAX_LENGTH:,} characters; use parameters")
    if stray := re.search(r"[^\w .,+\-*/()]", text):
        raise InputError(f"{quoted(stray.group())} is not allowed; {_GRAMMAR}")
    if text.count("(") != text.count(")"):
        raise InputError(
            "its parentheses do not match; in YAML, put quotes round an expression with a comma"
        )
    if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", text):
        raise InputError("write decimals with a point, as in 0.5")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError) or "nested" in error.msg:
            raise _too_deep() from None
        raise InputError(f"it is not a complete formula; {_PRODUCTS}") from None


def _too_deep() -> InputError:
    return InputError(f"it is past the limit of {MAX_DEPTH} nested operations; use parameters")


def _convert(node: ast.expr, names: Names, depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise _too_deep()

    def operate(operation: str | Table, *children: ast.expr) -> Expression:
        return _checked(operation, [_convert(child, names, depth + 1) for child in children])

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return _finite(number(value if value < 1e308 else math.inf))
        case ast.Name(id=name) if isinstance(known := names.get(name), Expression):
            return known
        case ast.Name(id=name) if name in names:
            raise InputError(f"the table {name} needs an argument, as in {name}(t)")
        case ast.Name(id=name) if name in _FUNCTIONS:
            raise InputError(f"{name} needs an argument, as in {name}(x)")
        case ast.Name(id=name) if name.lower() in ("inf", "nan"):
            return _finite(number(math.nan))
        case ast.Name(id=name):
            raise InputError(
                f"unknown name {quoted(name)}; {suggestion(name, names)} "
                "Define your own under `parameters`."
            )
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            return operate("*", operand, ast.Constant(-1 if isinstance(sign, ast.USub) else 1))
        case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
            return operate(_OPERATORS[type(operator)], node.left, node.right)
        case ast.Call(func=ast.Name(id=name), keywords=[]) if isinstance(
            table := names.get(name), Table
        ):
            return operate(table, *node.args)
        case ast.Call(func=ast.Name(id=name)) if name in names:
            raise InputError(f"{name} is not a function; for a product, write {name}*(...)")
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in _FUNCTIONS:
                tables = (key for key, meaning in names.items() if isinstance(meaning, Table))
                hint = suggestion(name, [*tables, *_FUNCTIONS])
                raise InputError(f"unknown function {quoted(name)}; {hint}")
            return operate(_FUNCTIONS[name], *node.args)
        case ast.Tuple():
            raise InputError("it has a stray comma; give one component, with points in decimals")
        case ast.Call(func=ast.Constant() | ast.BinOp()):
            raise InputError(f"an operator is missing; {_PRODUCTS}")
    raise InputError(f"it is not arithmetic; {_GRAMMAR}")


def _checked(operation: str | Table, operands: list[Expression]) -> Expression:
    expected, name = rule_of(operation).arity, getattr(operation, "name", operation)
    if len(operands) != expected:
        raise InputError(f"{name} takes {expected} argument(s), not {len(operands)}")
    if isinstance(operation, Table) and operands[0].constant is not None:
        operation.check(operands[0].constant)
    if operation == "**" and abs(operands[1].constant or 0) > MAX_EXPONENT:
        raise InputError(f"an exponent is past the limit of {MAX_EXPONENT}; use a smaller one")
    if operation == "/" and operands[1].constant == 0:
        return _finite(number(math.inf))
    return _finite(apply(operation, *operands))


def _finite(expression: Expression) -> Expression:
    if not math.isfinite(expression.value):
        raise InputError(
            "it is not finite; look for a division by zero, an overflow, "
            "or a root or logarithm of a negative number"
        )
    return expression
