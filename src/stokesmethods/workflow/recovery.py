"""Clears away what a killed run left behind."""

import fcntl
import os
import shutil
from pathlib import Path

_STATE = Path(".snakemake")


def join_project() -> bool:
    """Mark this process as a run of the project, and drop stale locks if it is the only one.

    Snakemake's locks are files, which outlive a killed process. The kernel's do not, so they tell
    a dead run from a live one. Returns whether no other run is alive.
    """
    _STATE.mkdir(exist_ok=True)
    held_until_exit = os.open(_STATE / "alive", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(held_until_exit, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        is_alone = False
    except OSError:  # A file system without locks: `--unlock` is then up to the user.
        return False
    else:
        is_alone = True
        shutil.rmtree(_STATE / "locks", ignore_errors=True)
    fcntl.flock(held_until_exit, fcntl.LOCK_SH)
    return is_alone


def remove_partial_files(folder: str) -> None:
    """Delete what `written_atomically` had no chance to."""
    for partial in Path(folder).rglob(".partial-*"):
        partial.unlink(missing_ok=True)
