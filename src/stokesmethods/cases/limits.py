"""Refuses, before any work is done, a solve that this machine cannot hold."""

from math import comb

from stokesmethods.cases.case import Case
from stokesmethods.cases.costs import Cost, estimate_cost
from stokesmethods.meshing.size import MeshSize
from stokesmethods.runtime.machine import memory_limit_mb
from stokesmethods.support.errors import InputError

MAX_DOFS = 2**31 - 1
"""Unknowns and matrix entries are numbered with 32-bit integers."""
MAX_STABILITY_DOFS = 60_000
"""For the inf-sup and coercivity constants, which take eigenvalue problems."""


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
    other_solver = "" if cost.solver == "fast" else "use `solver: fast`, "
    if needed > available:
        raise InputError(
            f"{what}, for which `{cost.solver}` needs about {needed / 1024:,.1f} GB of memory; "
            f"there is {available / 1024:,.1f} GB. Lower `refine` or `degree`, {other_solver}"
            "or spread the solve over more machines."
        )
    if (entries := _most_entries(case, size, cost) / ranks) > MAX_DOFS:
        raise InputError(
            f"{what}, and a matrix with about {entries:.2g} entries on each rank, past the reach "
            f"of 32-bit indices. Lower `refine` or `degree`, {other_solver}or use more ranks."
        )


def _most_entries(case: Case, size: MeshSize, cost: Cost) -> float:
    """The entries allocated for the largest PETSc matrix, over all ranks."""
    d = size.dimension
    if cost.solver == "direct" or case.multigrid != "auxiliary":
        # Each of d + 1 facets has d velocities and a pressure at every node.
        cell_unknowns = (d + 1) ** 2 * comb(case.degree + d - 1, d - 1)
    else:
        # The default multigrid gives PETSc only its coarse level: a velocity at each vertex.
        cell_unknowns = d * (d + 1)
    return size.cells * cell_unknowns**2


def fits(case: Case, size: MeshSize, ranks: int, local_ranks: int) -> bool:
    try:
        check_size(case, size, ranks, local_ranks)
    except InputError:
        return False
    return True
