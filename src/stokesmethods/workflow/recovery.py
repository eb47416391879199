"""Clears away what a killed run left behind, and nothing whose owner may be alive."""

import atexit
import socket
import sys
from contextlib import suppress
from pathlib import Path

from stokesmethods.support.files import abandoned_files
from stokesmethods.support.processes import Process

_LOCKS = Path(".snakemake/locks")
_RUN_SUFFIX = ".run"


def join_project() -> bool:
    """Record this process as a run of the project, and drop the locks if all others have ended.

    Snakemake's locks outlive a killed run, and do not say whose they are. So each run leaves a
    record among them, where `--unlock` removes it too. Returns True if this is surely the only run.
    """
    locks = _LOCKS.absolute()
    locks.mkdir(parents=True, exist_ok=True)
    own = locks / f"{Process.current().name}{_RUN_SUFFIX}"
    own.write_text(f"{socket.gethostname()}\n")
    atexit.register(own.unlink, missing_ok=True)

    # One listing, so that the locks of a run that starts after it are not among those removed.
    files = set(locks.iterdir()) - {own}
    records = {file for file in files if file.suffix == _RUN_SUFFIX}
    if not records:  # Locks without a record may belong to a live run.
        return not files
    runs = {record: Process.named(record.stem) for record in records}
    if all(run and run.has_ended() for run in runs.values()):
        for file in (*(files - records), *records):  # The records last, in case of another kill.
            file.unlink(missing_ok=True)
        return True
    for record, run in runs.items():
        if run and not run.is_visible():
            _warn_of_remote_run(record, run)
    return False


def remove_partial_files(folder: str) -> None:
    """Delete the temporary files of `written_atomically` that a killed process left behind."""
    for partial in abandoned_files(Path(folder)):
        partial.unlink(missing_ok=True)


def _warn_of_remote_run(record: Path, run: Process) -> None:
    with suppress(FileNotFoundError):
        print(
            f"stokesmethods: warning: process {run.pid} on {record.read_text().strip()} started a "
            "run of this project, and cannot be seen from here, so no locks are removed, not even "
            "those of later runs that are killed. If it has ended, run with `--unlock` once.",
            file=sys.stderr,
        )
