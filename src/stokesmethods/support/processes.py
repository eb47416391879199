"""Names for processes, by which a later one can tell that the owner of a file has ended.

File locks cannot tell that: Lustre and NFS may be mounted so that each node sees only its own.
"""

import hashlib
import os
import socket
from pathlib import Path
from typing import NamedTuple, Self

_DIGITS = 8
# Field numbers in /proc/PID/stat, counted from after the command's name.
_STATE, _START_TIME = 0, 19
_ENDED_STATES = ("Z", "X")


class Process(NamedTuple):
    """Identifies a process across machines, reboots and containers."""

    machine: str
    boot: str
    namespace: str
    """Containers number their processes separately."""
    pid: int
    start_time: str
    """Tells apart processes that had the same number. Empty on a system without /proc."""

    @classmethod
    def current(cls) -> Self:
        namespace, status = Path("/proc/self/ns/pid"), _status(os.getpid())
        return cls(
            _digest(socket.gethostname() + _read("/etc/machine-id")),
            _digest(_read("/proc/sys/kernel/random/boot_id")),
            _digest(str(namespace.readlink()) if namespace.is_symlink() else ""),
            os.getpid(),
            status[_START_TIME] if status else "",
        )

    @classmethod
    def named(cls, name: str) -> Self | None:
        """The process of that `name`, or None if the text is not such a name."""
        match name.split("_"):
            case [machine, boot, namespace, pid, start_time] if pid.isdecimal():
                return cls(machine, boot, namespace, int(pid), start_time)
        return None

    @property
    def name(self) -> str:
        """For use in a file name. It has neither hyphens nor dots."""
        return "_".join(map(str, self))

    def is_visible(self) -> bool:
        """Whether its state can be checked from here: not from another machine or container."""
        here = self.current()
        return self.machine == here.machine and (
            self.boot != here.boot or self.namespace == here.namespace
        )

    def has_ended(self) -> bool:
        """Whether it has certainly ended. False if that cannot be checked."""
        if not self.is_visible():
            return False
        if self.boot != self.current().boot:
            return True
        if status := _status(self.pid):
            return status[_STATE] in _ENDED_STATES or status[_START_TIME] != self.start_time
        try:  # There may be no /proc, or it may hide other users' processes.
            os.kill(self.pid, 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
        return False


def _status(pid: int) -> list[str]:
    return _read(f"/proc/{pid}/stat").rpartition(")")[2].split()


def _read(file: str) -> str:
    try:
        return Path(file).read_text(errors="replace")
    except OSError:
        return ""


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:_DIGITS]
