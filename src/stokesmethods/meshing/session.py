"""Calls into a Gmsh process."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stokesmethods.support.errors import InputError, SolveError

type Gmsh = Callable[..., Any]
"""Calls the method of `gmsh_worker.Model` that its first argument names."""


class GmshError(InputError):
    """Gmsh reported an error, crashed or ran past its limits."""


@contextmanager
def gmsh_session() -> Iterator[Gmsh]:
    """Start Gmsh in its own process, and end it with the block."""
    with subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("gmsh_worker.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as worker:

        def call(method: str, *arguments: object) -> Any:
            assert worker.stdin and worker.stdout
            try:
                pickle.dump((method, arguments), worker.stdin)
                worker.stdin.flush()
                outcome, value = pickle.load(worker.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                raise GmshError("Gmsh stopped without an answer") from None
            if outcome == "unavailable":
                raise SolveError(
                    f"Gmsh cannot start: {value}. It needs libGLU and the X11 libraries; "
                    "`stokesmethods doctor` says how to install them."
                )
            if outcome == "failed":
                raise GmshError(f"Gmsh says: {value}" if value else "Gmsh gave up")
            return value

        try:
            yield call
        finally:
            worker.kill()
