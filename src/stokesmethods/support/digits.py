"""How many of an answer's digits are known, for the terminal and the reports."""

import math
from collections.abc import Collection
from typing import Literal

type Kind = Literal["integral", "point", "peak"]

_POWERS: dict[Kind, float] = {"integral": 1, "point": 0.75, "peak": 0.5}
"""An answer's error is the estimated error to this power. Integrals such as forces converge as the
dissipation does, peaks such as the greatest shear as its square root, and point values between."""
_GREATEST_ERROR = 0.9
"""Below 1, so that a coarse mesh does not make every answer count as noise."""
USUAL_DIGITS, MOST_DIGITS = 6, 10
"""More digits than usual are shown if `accuracy` is set, or a pressure has a large offset."""


def relative_error(kind: Kind, estimated_error: float, time_error: float) -> float:
    """The rough relative error of an answer.

    `estimated_error` is the mesh's, relative to the flow's dissipation. Either error is NaN if it
    was not estimated, and is then left out.
    """
    parts = [part for part in (estimated_error ** _POWERS[kind], time_error) if part >= 0]
    return min(sum(parts), _GREATEST_ERROR) if parts else math.nan


def spread(pressures: Collection[float]) -> float:
    """The scale of a pressure's error: the range of the pressures or, if that is 0, their size."""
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
    """How many digits to show at most, for a value whose error is relative to `size`."""
    offset_digits = (
        math.floor(math.log10(abs(value) / size)) if 0 < size < abs(value) < math.inf else 0
    )
    return MOST_DIGITS if has_accuracy else min(USUAL_DIGITS + offset_digits, MOST_DIGITS)
