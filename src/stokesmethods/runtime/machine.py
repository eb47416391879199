"""What this process may really use, inside any container or batch job."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_LOAD = Path("/proc/loadavg")
"""Its fourth field is "runnable/total", in tasks."""
_LOAD_SAMPLES, _SECONDS_BETWEEN_SAMPLES = 10, 0.003


def memory_limit_mb() -> float:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for folder in _groups("memory"):
        words = _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes")
        limits += [int(word) for word in words if word.isdigit()]
    return min(limits) / 2**20


def usable_cores() -> int:
    """The cores that the affinity mask and any cgroup's CPU quota allow."""
    has_mask = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_mask else os.cpu_count() or 1]
    for folder in _groups("cpu"):
        quota = _words(folder / "cpu.max") or [
            word for name in ("quota", "period") for word in _words(folder / f"cpu.cfs_{name}_us")
        ]
        if len(quota) == 2 and quota[0].isdigit():
            limits.append(int(quota[0]) // int(quota[1]))
    return max(min(limits), 1)


def is_crowded() -> bool:
    """Whether more tasks want to run than the machine has cores, and not just for a moment."""
    for _ in range(_LOAD_SAMPLES):
        words = _words(_LOAD)
        if not words or int(words[3].partition("/")[0]) <= (os.cpu_count() or 1):
            return False
        time.sleep(_SECONDS_BETWEEN_SAMPLES)
    return True


def _groups(controller: str) -> Iterator[Path]:
    """This process's control groups and their ancestors, in either version's layout."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []:
        group = Path(line.split(":", 2)[2].lstrip("/"))
        for ancestor in (group, *group.parents):
            yield from (_CGROUPS / ancestor, _CGROUPS / controller / ancestor)


def _words(file: Path) -> list[str]:
    return file.read_text().split() if os.access(file, os.R_OK) else []
