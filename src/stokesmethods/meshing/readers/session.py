"""Calls into a Gmsh process."""

import pickle
import selectors
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stokesmethods.support.errors import InputError, SolveError

type Gmsh = Callable[..., Any]
"""Calls the method of `gmsh_worker.Model` that its first argument names."""

_SLOW_SECONDS = 1.0


class GmshError(InputError):
    """Gmsh reported an error, crashed or ran past its limits."""


@contextmanager
def gmsh_session(
    program: str = "readers/gmsh_worker.py", when_slow: Callable[[], None] | None = None
) -> Iterator[Gmsh]:
    """Start Gmsh in its own process, and end it with the block.

    Args:
        program: The file in `meshing/` that answers the calls.
        when_slow: Called, with Gmsh paused, if a call takes long. It may raise to give up.
    """
    with (
        subprocess.Popen(
            [sys.executable, "-P", Path(__file__).parents[1] / program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as worker,
        selectors.DefaultSelector() as answers,
    ):
        assert worker.stdout
        answers.register(worker.stdout, selectors.EVENT_READ)

        def call(method: str, *arguments: object) -> Any:
            assert worker.stdin and worker.stdout
            try:
                pickle.dump((method, arguments), worker.stdin)
                worker.stdin.flush()
                if when_slow and not answers.select(_SLOW_SECONDS):
                    worker.send_signal(signal.SIGSTOP)
                    when_slow()
                    worker.send_signal(signal.SIGCONT)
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
