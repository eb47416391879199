"""Warnings, which are shown at once and kept with the result, and notes, which are only shown."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())
# Python shows no lower level unless it is asked to.
_teller: ContextVar[Callable[[str], None]] = ContextVar(
    "teller", default=logging.getLogger("stokesmethods").warning
)


def tell(message: str) -> None:
    """Show a note: unlike a warning, it casts no doubt on the result and is not stored."""
    _teller.get()(message)


@contextmanager
def told_to(teller: Callable[[str], None]) -> Iterator[None]:
    """Give the block's notes to `teller`, in place of Python's logging."""
    token = _teller.set(teller)
    try:
        yield
    finally:
        _teller.reset(token)


def warn(message: str) -> None:
    """Issue a Python warning, once in any `collected` block."""
    is_new = not any(message in heard for heard in _listeners.get())
    for heard in _listeners.get():
        if message not in heard:
            heard.append(message)
    if is_new:
        warnings.warn(message, stacklevel=2)


@contextmanager
def withheld() -> Iterator[list[str]]:
    """Yield a list of the block's warnings. They are not shown, nor added to any outer list."""
    with collected(alone=True) as heard, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield heard


@contextmanager
def collected(*, alone: bool = False) -> Iterator[list[str]]:
    """Yield a list that gathers the block's warnings, whatever Python's filters show.

    With `alone`, enclosing `collected` blocks do not get them.
    """
    heard: list[str] = []
    token = _listeners.set((heard,) if alone else (*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(token)
