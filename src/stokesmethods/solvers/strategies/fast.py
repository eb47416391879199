"""The tuned solver: GMRES with a block-triangular preconditioner.

The preconditioner solves for the pressures with an approximate Schur complement, and then for the
velocity with one multigrid cycle. It works in single precision, and changes to double if the
coefficients vary too widely, some cells are factorised, or single precision fails.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.kernels import DOUBLE, SINGLE
from stokesmethods.runtime.parallel import greatest
from stokesmethods.solvers.linear.interface import Preconditioner, Settings, Strategy
from stokesmethods.solvers.preconditioners.layers import LayerSteps, plan_for_layers
from stokesmethods.solvers.preconditioners.multigrid import BlockSolver, Cycle, facet_multigrid
from stokesmethods.solvers.preconditioners.pressure_blocks import MassWeights
from stokesmethods.solvers.preconditioners.schur import SchurInverse
from stokesmethods.solvers.preconditioners.staleness import Snapshot
from stokesmethods.solvers.preconditioners.velocity_block import VelocityBlock
from stokesmethods.support.arrays import Floats, Mask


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
_STEPS_PER_ITERATION = 2
"""Two Krylov steps are reported as one iteration."""
_LONG_RESTART, _SHORT_RESTART = 200, 14
"""Convection and layers need the long one: GMRES gains little until it has the slowest modes."""
_MAX_CONTRAST, _MAX_RESISTANCE = 10, 1e4
"""The largest ratio of viscosities, and the largest σh²/ν, that single precision can take."""
_MORE_AMG_CYCLES = 3
"""AMG cycles on the coarse levels if viscosities vary widely, or if the cycles are cheap."""
_MOST_WIND_CHANGE, _MOST_FACTOR = 0.2, 1.5
"""The velocity's cycle is kept until the wind or a coefficient has changed by this much."""
_PATIENCE = {2: 20, 3: 80}
"""By dimension: the iterations per tenfold reduction before stretched cells are factorised."""
_PATIENCE_IF_DEAR = 140
"""With more, a solve to the default tolerance would reach the default `max_iterations`."""


def set_up(system: CondensedSystem, settings: Settings) -> Strategy:
    layers = plan_for_layers(system)
    step = _TriangularStep(system, settings, layers.thinness)
    in_double = partial(_in_double, system, step, layers.factorised, layers.factorised_if_slow)
    if layers.factorised is not None or not step.allows_single:
        return in_double()
    with shared_errors(system.comm):
        system.cells.add_single_precision()
    in_single = partial(Strategy, step.in_precision(SINGLE), "cycles", stride=_STEPS_PER_ITERATION)
    if layers.thinness is None:
        restart = _SHORT_RESTART if system.is_symmetric else _LONG_RESTART
        return in_single(restart, fallback=in_double)
    # Here it is the layers that make GMRES slow, and double precision would not help.
    factorise = partial(_in_double, system, step, layers.factorised_if_slow, None)
    patience = _PATIENCE_IF_DEAR if layers.is_dear else _PATIENCE[3]
    return in_single(_LONG_RESTART, fallback=factorise, patience=patience)


def _in_double(
    system: CondensedSystem, step: "_TriangularStep", factorised: Mask | None, if_slow: Mask | None
) -> Strategy:
    """Solve exactly on the `factorised` cells. If GMRES stalls, do so on `if_slow` instead."""
    preconditioner: Preconditioner = step.in_precision(DOUBLE)
    if factorised is not None:
        preconditioner = LayerSteps(system, factorised, preconditioner)
    method = "gmres" if system.is_symmetric else "fgmres"
    fallback = None if if_slow is None else partial(_in_double, system, step, if_slow, None)
    patience = _PATIENCE[system.space.elements.dimension]
    return Strategy(preconditioner, method, _LONG_RESTART, _STEPS_PER_ITERATION, fallback, patience)


def _tuning(system: CondensedSystem) -> _Tuning:
    if system.space.ubar.continuous:
        return _CONTINUOUS
    return _DISCONTINUOUS if system.space.elements.degree > 1 else _DISCONTINUOUS_LINEAR


def _velocity_cycle(
    system: CondensedSystem, cycle: Cycle, contrast: float, has_layers: bool
) -> BlockSolver:
    is_plain = all(system.comm.allgather(system.problem.is_plain.all()))
    is_general_2d = system.space.elements.dimension == 2 and not is_plain
    # Repeated cycles can diverge on a matrix that is not symmetric.
    repeats_cycles = system.is_symmetric and (contrast > _MAX_CONTRAST or is_general_2d)
    cycles = _MORE_AMG_CYCLES if repeats_cycles else 1
    cycle = replace(cycle, algebraic_cycles=cycles, may_iterate=True)
    return facet_multigrid(VelocityBlock(system, has_layers), cycle)


@dataclass(frozen=True)
class _Parts:
    """The parts of the preconditioner, which can outlast the linearisation they were built for."""

    schur: SchurInverse
    velocity: BlockSolver
    velocity_built_for: Snapshot

    def velocity_suits(self, system: CondensedSystem) -> bool:
        before = self.velocity_built_for
        return (
            before.wind_change_to(system) <= _MOST_WIND_CHANGE
            and before.factor_to(system, self.schur.mobility) <= _MOST_FACTOR
        )


class _TriangularStep:
    """The preconditioner: first the pressures, and then the facet velocity."""

    def __init__(
        self, system: CondensedSystem, settings: Settings, thinness: Floats | None
    ) -> None:
        self._system, tuning = system, _tuning(system)
        nu = system.cells.viscosities
        contrast = greatest(system.comm, nu) * greatest(system.comm, 1 / nu)
        self.allows_single = (
            contrast <= _MAX_CONTRAST and system.resistance_number <= _MAX_RESISTANCE
        )
        """Whether single precision will do."""
        kept = settings.kept.get("fast")
        if kept and not kept.schur.suits(system):
            kept = None
        if not (kept and kept.velocity_suits(system)):
            schur = kept.schur if kept else None
            settings.kept.clear()
            del kept  # So that the old cycle is freed before the new one is built.
            velocity = _velocity_cycle(system, tuning.cycle, contrast, thinness is not None)
            schur = schur or SchurInverse(system, velocity, tuning.masses, tuning.damping, thinness)
            kept = settings.kept["fast"] = _Parts(schur, velocity, Snapshot(system))
        self._schur, self._velocity = kept.schur, kept.velocity

    def in_precision(self, precision: np.dtype) -> "_TriangularStep":
        self._schur.prepare(self._system, precision)
        return self

    def __call__(self, residual: Floats, correction: Floats) -> None:
        space, free = self._system.space, self._system.space.ubar.free
        r, z = space.split(residual), space.split(correction)
        self._schur.apply(r, z)
        self._system.apply(correction, residual, -1.0, columns="p", rows="u")
        self._velocity.solve(r.ubar[:free], z.ubar[:free])
