"""Makes up for three faults of `mpiexec.gforker`, the launcher that opens no network ports."""

import atexit
import ctypes
import io
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1


def adapt_to_gforker() -> None:
    """Does nothing unless this process was started by gforker."""
    parent = Path(f"/proc/{os.getppid()}/comm")
    if not (parent.exists() and parent.read_bytes().startswith(b"mpiexec.gforker")):
        return
    # When one rank aborts it can exit without ending the others, which then spin for ever.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # It drops all output after the first character that is not ASCII.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="ascii", errors="backslashreplace")
    # It spins for up to two seconds if the output closes before it has seen every rank end.
    atexit.register(_hold_output_open)


def _hold_output_open() -> None:
    wait = f"for _ in $(seq 200); do kill -0 {os.getpid()} 2>&- && sleep 0.005 || exit; done"
    with suppress(OSError):
        os.posix_spawnp("sh", ["sh", "-c", wait], os.environ)
