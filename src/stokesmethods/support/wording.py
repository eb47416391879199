"""Pieces of the messages that users read."""

from collections.abc import Iterable
from difflib import get_close_matches
from reprlib import Repr

_SHORT = Repr(maxlevel=2, maxstring=80, maxother=80)


def quoted(value: object) -> str:
    """A user's value, cut short and with control characters escaped."""
    return _SHORT.repr(value)


def suggestion(typed: str, choices: Iterable[str]) -> str:
    """A sentence or two: the nearest choice, if one is near, and all the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    listing = ", ".join(by_lower_case.values())
    if nearest := get_close_matches(typed.lower(), by_lower_case, n=1):
        return f"did you mean {quoted(by_lower_case[nearest[0]])}? Choose from: {listing}."
    return f"choose from: {listing}."


def position(point: Iterable[float]) -> str:
    return f"({', '.join(f'{coordinate:.6g}' for coordinate in point)})"
