"""How quantities, numbers and solves are written. All text is Unicode until it is rendered."""

import math
from collections.abc import Callable

from stokesmethods.cases.methods import METHODS
from stokesmethods.reporting.rows import Row
from stokesmethods.support.digits import MOST_DIGITS, known_digits

VELOCITY_ERROR = "‖u − uₕ‖"
PRESSURE_ERROR = "‖p − pₕ‖"
DIVERGENCE = "‖∇·uₕ‖"
NORMAL_JUMP = "‖[uₕ·n]‖"
BLANK = "–"
_LEAST_PLAIN, _GREATEST_PLAIN = 1e-3, 1e6
"""Between these, a value with an error bar has no exponent."""

type Format = Callable[[float], str]


def formatted(specification: str) -> Format:
    """A format that writes exponents as the paper does, and NaN as a dash."""

    def write(value: float) -> str:
        return BLANK if math.isnan(value) else _short_exponent(format(value, specification))

    return write


def known(value: float, uncertainty: float, most: int = MOST_DIGITS) -> str:
    """The value with the digits that its uncertainty allows, or with six if that is NaN."""
    if math.isnan(value):
        return BLANK
    return _short_exponent(known_digits(value, uncertainty, most))


def plus_minus(value: float, error: float) -> str:
    """As in 12120 ± 50: the error rounded up to one digit, and the value to that digit's place."""
    error = max(error, abs(value) * 10.0**-MOST_DIGITS)
    unit = 10.0 ** math.floor(math.log10(error))
    error = float(f"{math.ceil(error / unit - 1e-9) * unit:.0e}")
    place = math.floor(math.log10(error) + 1e-9)
    value = round(value, -place)
    if _LEAST_PLAIN <= max(abs(value), error) < _GREATEST_PLAIN:
        return " ± ".join(f"{each:z.{max(-place, 0)}f}" for each in (value, error))
    text = f"{value:.{math.floor(math.log10(abs(value)) + 1e-9) - place}e}" if value else "0"
    return " ± ".join(map(_short_exponent, (text, f"{error:.0e}")))


def _short_exponent(number: str) -> str:
    digits, _, exponent = number.partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits


count = formatted(",.0f")
error = formatted(".2e")
small = formatted(".1e")
decimal = formatted("z.2f")
general = formatted("z.6g")
rounded = formatted("z.3g")


def seconds(value: float) -> str:
    """A time to three digits, without an exponent."""
    return count(value) if value >= 100 else rounded(value)


def element(degree: float) -> str:
    """The paper's name for the spaces of a degree: P²–P¹."""
    return f"P{degree:.0f}–P{degree - 1:.0f}".translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def method(row: Row) -> str:
    """The name of a row's method."""
    return METHODS[row["method"]].label


def described(row: Row, *columns: str) -> str:
    """Name a solve by some of its columns: `HDG, k = 2, 672 cells`."""

    def setting(column: str) -> str:
        value = row[column]
        return f"{setting_name(column)} = {value if isinstance(value, str) else general(value)}"

    return ", ".join(_PHRASES[c](row) if c in _PHRASES else setting(c) for c in columns)


def setting_name(column: str) -> str:
    """A swept column, as the case calls it."""
    return column.partition(":")[2] or column.removeprefix("requested_").replace("time_", "time.")


_PHRASES: dict[str, Callable[[Row], str]] = {
    "study": lambda row: row["study"],
    "method": method,
    "degree": lambda row: f"k = {count(row['degree'])}",
    "viscosity": lambda row: f"ν = {general(row['viscosity'])}",
    "requested_solver": lambda row: row["requested_solver"],
    "cells": lambda row: (
        f"{count(row['cells'])} cells" if row.has("cells") else f"refine {count(row['refine'])}"
    ),
}
