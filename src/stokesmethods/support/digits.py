"""How many of an answer's digits are known, for the terminal and the reports."""

import math
from collections.abc import Collection
from typing import Literal

type Kind = Literal["integral", "point", "peak"]

_POWERS: dict[Kind, float] = {"integral": 1, "point": 0.75, "peak": 0.5}
"""A force converges as the dissipation does, the greatest shear as its root, a probe between."""
USUAL_DIGITS, MOST_DIGITS = 6, 10
"""More than the usual are shown where accuracy asks for them, or a pressure has a high level."""


def relative_error(kind: Kind, estimated_error: float, time_error: float) -> float:
    """About that of an answer of this kind. Either error may be NaN, where it was not estimated."""
    parts = [part for part in (estimated_error ** _POWERS[kind], time_error) if part >= 0]
    return min(sum(parts), 0.9) if parts else math.nan


def spread(pressures: Collection[float]) -> float:
    """What the error of a pressure is a part of. One alone is set beside itself."""
    return max(pressures, default=0) - min(pressures, default=0) or abs(max(pressures, default=0))


def known_digits(value: float, uncertainty: float, most: int = USUAL_DIGITS) -> str:
    """The value down to the place of the uncertainty's first digit, as in 48 for 48.39 ± 7."""
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:z.{USUAL_DIGITS}g}"
    place = math.floor(math.log10(uncertainty))
    if not (rounded := round(value, -place)):
        return "0"
    digits = math.floor(math.log10(abs(rounded))) - place + 1
    if digits > most:
        return f"{value:.{most}g}"
    return f"{rounded:#.{digits}g}".replace(".e", "e").rstrip(".")


def most_digits(value: float, size: float, has_accuracy: bool) -> int:
    """For a value whose error is a part of `size`."""
    level = math.floor(math.log10(abs(value) / size)) if 0 < size < abs(value) < math.inf else 0
    return MOST_DIGITS if has_accuracy else min(USUAL_DIGITS + level, MOST_DIGITS)
