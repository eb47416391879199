"""Warnings that are both shown at once and kept with the result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def warn(message: str) -> None:
    """Issue a Python warning, once in any `collected` block."""
    is_new = not any(message in heard for heard in _listeners.get())
    for heard in _listeners.get():
        if message not in heard:
            heard.append(message)
    if is_new:
        warnings.warn(message, stacklevel=2)


@contextmanager
def collected(*, alone: bool = False) -> Iterator[list[str]]:
    """The warnings of the block, whatever Python's filters show. `alone` hides them from others."""
    heard: list[str] = []
    token = _listeners.set((heard,) if alone else (*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(token)
