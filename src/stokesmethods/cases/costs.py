"""What a solve will cost, from the size of its mesh alone."""

from dataclasses import dataclass, replace
from math import comb
from typing import NamedTuple

from stokesmethods.cases.case import Case
from stokesmethods.cases.expressions.graph import SHEAR_RATE
from stokesmethods.cases.methods import METHODS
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


class _PowerLaw(NamedTuple):
    at_a_million_dofs: float
    dof_exponent: float
    degree_exponent: float

    def at(self, dofs: int, degree: int) -> float:
        scale = (dofs / 1e6) ** self.dof_exponent * degree**self.degree_exponent
        return self.at_a_million_dofs * scale


# Megabytes and one core's seconds, by solver and dimension. The DOF exponents are those of nested
# dissection and of multigrid. The rest is fitted to measured solves. Those in reports/paper above
# 60,000 DOFs take 0.5 to 1.5 times this memory, and a fifth to twice this time.
_LAWS = {
    ("direct", 2): (_PowerLaw(1600, 1.1, 0.37), _PowerLaw(22, 1.25, 0.17)),
    ("direct", 3): (_PowerLaw(7700, 1.33, 0.73), _PowerLaw(200, 1.7, 0.9)),
    ("fast", 2): (_PowerLaw(540, 1, 0.15), _PowerLaw(4, 1, 0.14)),
    ("fast", 3): (_PowerLaw(600, 1, 0.3), _PowerLaw(6, 1, 0.41)),
}
_TIMES_SLOWER = {"direct": 1, "fast": 1, "paper-gmres": 3.5, "paper-minres": 30}
"""Other iterative solvers take about the memory of `fast`, and a multiple of its time."""

_MB_PER_ENTRY, _SECONDS_PER_ENTRY = 12e-6, 1.2e-7
"""For the dense matrix of a cell that is curved, or has more than the plain Stokes terms."""
_MB_PER_DOUBLE = 8e-6
_MB_PER_SCALAR_ENTRY = 20e-6
"""A scalar keeps its condensed cell matrices, and the assembled one with its preconditioner."""
_MB_PER_DOF_WITH_INERTIA = 1.7e-3
"""For the pressure's Laplacian and a long Krylov basis, which a resistance needs too."""
_MB_PER_RANK, _MB_PER_CELL = 150, 4e-4
"""Every rank loads the libraries, and the first holds the mesh."""
_START_UP_SECONDS = 2

_DIRECT_BELOW = {2: 200_000, 3: 7_000}
"""Up to so many DOFs a factorisation costs a few seconds at most, and is accurate to round-off."""
_DIRECT_BELOW_IF_REPEATED = {2: 1_000_000, 3: 25_000}
"""Inertia and shear thinning slow `fast` down, and time steps reuse a factorisation."""
_SCALARS_DIRECT_BELOW = {2: 100_000, 3: 5_000}
_ADAPTED_CELLS = {2: 300, 3: 1000}
"""A typical adapted mesh has this many cells times accuracy^(−d/2k), the optimal growth."""
_MOST_GUESSED_CELLS = 100_000
_LEAST_ADAPTED_GROWTH = 4
"""The cells of an adaptive run's last mesh over those of its first."""
_RUN_OVER_LAST_SOLVE = 3
"""The time of a whole adaptive run over that of its last solve."""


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


def factorises_scalars(nodes: int, dimension: int) -> bool:
    """Whether `solver: auto` solves directly for a scalar with so many facet nodes."""
    return nodes < _SCALARS_DIRECT_BELOW[dimension]


def estimate_cost(case: Case, size: MeshSize, ranks: int = 1) -> Cost:
    """Resolve `auto`, and predict memory and time."""
    degree, solver, d = case.degree, case.solver, size.dimension
    dofs = count_dofs(case.method, degree, size)
    is_nonlinear = case.density or case.uses(SHEAR_RATE) or case.is_coupled
    if solver == "auto":
        limits = _DIRECT_BELOW_IF_REPEATED if is_nonlinear or case.time else _DIRECT_BELOW
        solver = "direct" if dofs < limits[d] else "fast"
    memory, seconds = (
        law.at(dofs, degree) for law in _LAWS["direct" if solver == "direct" else "fast", d]
    )
    seconds *= _TIMES_SLOWER.get(solver, max(_TIMES_SLOWER.values()))
    if case.multigrid == "classical" and solver.startswith("paper"):
        seconds *= 40 if case.method == "hdg" else 10

    cell_dofs = d * comb(degree + d, d)
    facet_dofs = d * (comb(degree + d, d) - comb(degree - 1, d))
    if not METHODS[case.method].continuous_velocity:
        facet_dofs = d * (d + 1) * comb(degree + d - 1, d - 1)
    local_dofs = cell_dofs + facet_dofs  # Of the velocity, in one cell and on its facets.
    is_general = is_nonlinear or case.resistance or case.stress == "symmetric"
    is_general = is_general or not isinstance(case.viscosity, float) or case.slip_walls
    general_cells = size.cells if is_general else size.curved
    memory += _MB_PER_ENTRY * general_cells * local_dofs**2
    seconds += _SECONDS_PER_ENTRY * general_cells * local_dofs**2
    if case.uses(SHEAR_RATE):  # The lifted gradient's matrices.
        memory += _MB_PER_DOUBLE * size.cells * d * d * comb(degree + d - 1, d) * local_dofs
    if case.density and solver == "direct":
        memory *= 1.6
    elif case.density or case.resistance:
        memory += _MB_PER_DOF_WITH_INERTIA * dofs
    memory += _MB_PER_SCALAR_ENTRY * len(case.scalars) * size.cells * (local_dofs / d) ** 2
    seconds *= 1 + len(case.scalars) / 2
    if case.time:  # Most steps reuse a matrix.
        seconds *= 1 + case.time.steps * (0.15 if solver == "direct" else 0.5)
    elif is_nonlinear:
        seconds *= 10
    elif case.permeability:  # The other directions share the set-up.
        seconds *= 2
    memory = memory + _MB_PER_RANK * ranks + _MB_PER_CELL * size.cells
    return Cost(dofs, solver, memory, _START_UP_SECONDS + seconds / ranks)


def estimate_run(case: Case, first: MeshSize, ranks: int = 1) -> Cost:
    """As `estimate_cost`, but with a guess at the last mesh of a case with `accuracy`."""
    if not case.accuracy:
        return estimate_cost(case, first, ranks)
    d = first.dimension
    cells = _ADAPTED_CELLS[d] * case.accuracy ** (-d / (2 * case.degree))
    growth = max(min(cells, _MOST_GUESSED_CELLS) / first.cells, _LEAST_ADAPTED_GROWTH)
    last = estimate_cost(case, first.scaled(growth), ranks)
    return replace(last, seconds=_RUN_OVER_LAST_SOLVE * last.seconds)
