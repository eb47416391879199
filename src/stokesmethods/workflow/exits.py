"""Failures as the command line reports them, for code that Snakemake runs."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from stokesmethods.support.errors import InputError, SolveError


@contextmanager
def exit_on_error(prefix: str = "") -> Iterator[None]:
    """Print an expected failure without a traceback, and exit: 2 for bad input, otherwise 1."""
    try:
        yield
    except (InputError, SolveError, OSError) as error:
        print(f"stokesmethods: error: {prefix}{error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
