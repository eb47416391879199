"""What a solve will cost, from the size of its mesh alone."""

from dataclasses import dataclass
from math import comb

from stokesmethods.discretisation.methods import METHODS
from stokesmethods.meshing.size import MeshSize


@dataclass(frozen=True)
class Cost:
    dofs: int
    solver: str
    """Never `auto`."""
    memory_mb: float
    """Summed over ranks."""
    seconds: float
    """The whole process."""


def count_dofs(method: str, degree: int, size: MeshSize) -> int:
    """Facet velocity (boundary included), cell pressure and facet pressure, as the paper counts."""
    d = size.dimension

    def facet_dofs(continuous: bool) -> int:
        if continuous:
            return sum(n * comb(degree - 1, dim) for dim, n in enumerate(size.entities[:-1]))
        return size.entities[d - 1] * comb(degree + d - 1, d - 1)

    return (
        d * facet_dofs(METHODS[method].continuous_velocity)
        + size.cells * comb(degree + d - 1, d)
        + facet_dofs(METHODS[method].continuous_pressure)
    )


def estimate_cost(method: str, degree: int, solver: str, size: MeshSize, ranks: int = 1) -> Cost:
    """Resolve `auto`, and predict memory and time."""
    dofs = count_dofs(method, degree, size)
    if solver == "auto":
        solver = "direct" if dofs < (200_000 if size.dimension == 2 else 10_000) else "fast"
    return Cost(dofs, solver, 250 * ranks + 3e-3 * dofs, 3 + 1e-4 * dofs / ranks)
