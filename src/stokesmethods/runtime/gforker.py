"""Makes up for two faults of `mpiexec.gforker`, the launcher that opens no network ports."""

import ctypes
import io
import os
import signal
import sys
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
