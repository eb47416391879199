"""Keeps Python's garbage collector from slowing down short-lived programs."""

import atexit
import gc

_ALLOCATIONS = 500_000
"""Between two collections. The libraries' imports make nearly so many objects, and free none."""


def collect_seldom() -> None:
    """For a program's entry point. It saves up to a third of the time that the libraries cost."""
    gc.set_threshold(_ALLOCATIONS)
    atexit.register(gc.freeze)
