"""Refuses, before any work is done, a solve that this machine cannot hold."""

import os
from pathlib import Path

from stokesmethods.cases.case import Case
from stokesmethods.cases.costs import estimate_cost
from stokesmethods.meshing.size import MeshSize
from stokesmethods.support.errors import InputError

MAX_DOFS = 2**31 - 1
"""Unknowns are numbered with 32-bit integers."""
MAX_STABILITY_DOFS = 60_000


def check_size(case: Case, size: MeshSize, ranks: int, local_ranks: int) -> None:
    """Check a solve on `ranks` ranks, of which `local_ranks` share this machine's memory."""
    cost = estimate_cost(case, size, ranks)
    what = f"{size.cells:,} cells at degree {case.degree} give {cost.dofs:,} unknowns"
    if cost.dofs > MAX_DOFS:
        raise InputError(f"{what}, and the limit is {MAX_DOFS:,}. Lower `refine` or `degree`.")
    if case.stability and cost.dofs > MAX_STABILITY_DOFS:
        raise InputError(
            f"{what}, but `stability` solves eigenvalue problems and takes at most "
            f"{MAX_STABILITY_DOFS:,}. Use a coarser mesh."
        )
    needed, available = cost.memory_mb * local_ranks / ranks, memory_limit_mb()
    if needed > available:
        other_solver = "" if cost.solver == "fast" else "use `solver: fast`, "
        raise InputError(
            f"{what}, for which `{cost.solver}` needs about {needed / 1024:,.1f} GB of memory; "
            f"there is {available / 1024:,.1f} GB. Lower `refine` or `degree`, {other_solver}"
            "or spread the solve over more machines."
        )


def fits(case: Case, size: MeshSize, ranks: int, local_ranks: int) -> bool:
    return estimate_cost(case, size, ranks).memory_mb * local_ranks / ranks <= memory_limit_mb()


def memory_limit_mb() -> float:
    """The machine's memory, or less if a container or batch job confines this process."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    membership = Path("/proc/self/cgroup")
    for line in membership.read_text().splitlines() if membership.exists() else []:
        group = Path(line.split(":", 2)[2].lstrip("/"))
        for ancestor in (group, *group.parents):
            for file in (
                Path("/sys/fs/cgroup", ancestor, "memory.max"),
                Path("/sys/fs/cgroup/memory", ancestor, "memory.limit_in_bytes"),
            ):
                if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
                    limits.append(int(text))
    return min(limits) / 2**20
