"""The tuned solver: GMRES with a block-triangular preconditioner. Two steps count as an iteration.

One step solves for the pressures with an approximate Schur complement, and then for the velocity
with one multigrid cycle. Ordinary flows get short cycles in single precision. Hard ones, and
any that those cycles fail on, get a long basis in double precision.
"""

from dataclasses import dataclass, replace

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.solvers.linear.interface import Settings, Strategy
from stokesmethods.solvers.preconditioners.gauss_seidel import ForwardSweep
from stokesmethods.solvers.preconditioners.layers import LayerSteps, stretching
from stokesmethods.solvers.preconditioners.lubrication import Lubrication, mobility
from stokesmethods.solvers.preconditioners.multigrid import Cycle, VelocityBlock, velocity_multigrid
from stokesmethods.solvers.preconditioners.pressure_blocks import MassWeights, PressureBlocks
from stokesmethods.support.arrays import Floats


@dataclass(frozen=True)
class _Tuning:
    masses: MassWeights
    damping: float
    """Puts the pressure's eigenvalues, up to about damping / masses.cell, around the velocity's."""
    cycle: Cycle


_CONTINUOUS = _Tuning(MassWeights(cell=0.5, facet=0.05), 1.15, Cycle(continuous_sweeps=(1, 2)))
_DISCONTINUOUS = _Tuning(
    MassWeights(cell=0.24, facet=0.2), 0.55, Cycle(discontinuous_sweeps=(2, 2))
)
# The paper's penalty is barely coercive at k = 1. More smoothing uncovers large eigenvalues there.
_DISCONTINUOUS_LINEAR = _Tuning(MassWeights(cell=0.3, facet=0.2), 0.5, Cycle())
_THIN = 0.01
"""The largest mobility of a domain that counts as thin; a unit cube has 0.056."""
_RESTART, _CYCLE = 200, 14
_MILD_CONTRAST = 10
"""Of viscosities."""
_CAREFUL_CYCLES = 3
"""On the coarse levels, where they cost little beside cells with matrices of their own."""
_LUBRICATION_DAMPING = 0.5
_STRETCHED, _LAYER = 4.0, 3.0
"""The stretching of cells that calls for exact solves, and that of the cells that then get them."""
_SLIVER = 16.0
"""A few cells that are stretched this much get exact solves, without the many milder ones."""


def set_up(system: CondensedSystem, settings: Settings) -> Strategy:
    is_plain = not any(system.comm.allgather(len(system.cells.general.cells)))
    contrast = max(system.comm.allgather(system.cells.viscosities.max(initial=1.0)))
    is_ordinary = system.is_symmetric and contrast <= _MILD_CONTRAST
    step = _TriangularStep(system, 1 if is_plain and is_ordinary else _CAREFUL_CYCLES)
    stretch = stretching(system)

    def share_above(limit: float) -> float:
        return (
            system.comm.allreduce(np.sum(stretch > limit))
            / system.space.partition.outline.size.cells
        )

    def with_layers(limit: float = _LAYER) -> Strategy:
        return Strategy(LayerSteps(system, stretch > limit, step), "gmres", _RESTART, stride=2)

    # Unstructured meshes have some stretched cells, which do no harm.
    if share_above(_STRETCHED) > 0.15 or share_above(_SLIVER) > 0.005:
        return with_layers()
    if share_above(_SLIVER):
        return replace(with_layers(_SLIVER / 2), fallback=with_layers)
    is_worth_layers = share_above(_STRETCHED) and system.is_symmetric
    careful = Strategy(step, "gmres", _RESTART, 2, with_layers if is_worth_layers else None)
    if not is_ordinary:
        return careful
    with shared_errors(system.comm):
        system.cells.add_single_precision()
    return Strategy(step, "cycles", _CYCLE, 2, lambda: careful)


def _tuning(system: CondensedSystem) -> _Tuning:
    if system.space.ubar.continuous:
        return _CONTINUOUS
    return _DISCONTINUOUS if system.space.elements.degree > 1 else _DISCONTINUOUS_LINEAR


class _TriangularStep:
    """The Schur complement is taken as B A_uu⁻¹ Bᵀ plus mass matrices.

    The first term is exactly what the cell velocity contributes, and the masses stand in for the
    facet velocity. Eliminating p cell by cell leaves a matrix on p̄ that is conditioned like a mass
    matrix, so one sweep will do.
    """

    def __init__(self, system: CondensedSystem, algebraic_cycles: int) -> None:
        self._system = system
        tuning = _tuning(system)
        self._velocity = velocity_multigrid(
            VelocityBlock(system), replace(tuning.cycle, algebraic_cycles=algebraic_cycles)
        )
        self._cells = PressureBlocks(system)
        self._facets = ForwardSweep(
            system.space.pbar, self._cells.factorise(tuning.masses, reduced=True)
        )
        w = mobility(system, self._velocity)
        thin = max(system.comm.allgather((w * system.cells.viscosities).max(initial=0.0))) < _THIN
        self._lubrication = Lubrication(system, w) if thin else None
        # The two corrections overlap.
        self._damping = tuning.damping * (0.8 if thin else 1.0)

    def __call__(self, residual: Floats, correction: Floats) -> None:
        system, cells, free = self._system, self._cells, self._system.space.ubar.free
        r, z = system.space.split(residual), system.space.split(correction)
        reduced = -self._damping * r.pbar
        cells.elimination.multiply_transpose_add(self._damping, r.p, reduced)
        self._facets.substitute(reduced, z.pbar)
        z.p[:] = 0
        cells.cell_inverse.multiply_add(-self._damping, r.p, z.p)
        cells.elimination.multiply_add(-1.0, z.pbar, z.p)
        if self._lubrication:
            self._lubrication.add_solution(-_LUBRICATION_DAMPING, r, z)

        system.apply(correction, residual, -1.0, columns="p", rows="u")
        self._velocity.solve(r.ubar[:free], z.ubar[:free])
