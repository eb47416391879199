"""The tuned solver: GMRES with a block-triangular preconditioner. Two steps count as an iteration.

One step solves for the pressures with an approximate Schur complement, and then for the velocity
with one multigrid cycle. The work is in single precision, unless the coefficients are too far apart
for that or it fails.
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
from stokesmethods.solvers.preconditioners.multigrid import Cycle, facet_multigrid
from stokesmethods.solvers.preconditioners.pressure_blocks import MassWeights
from stokesmethods.solvers.preconditioners.schur import SchurInverse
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
_LONG_BASIS, _SHORT_BASIS = 200, 14
"""With convection, GMRES gains little until it has found the flow's slowest modes."""
_MILD_CONTRAST, _MILD_RESISTANCE = 10, 1e4
"""The ratio of viscosities, and the σh²/ν, that single precision can take."""
_CAREFUL_CYCLES = 3
"""On the coarse levels, where viscosities are far apart, or where they cost next to nothing."""
_PATIENCE = {2: 20, 3: 80}
"""By dimension: the iterations that a digit may take before stretched cells are factorised."""


def set_up(system: CondensedSystem, settings: Settings) -> Strategy:
    layers = plan_for_layers(system)
    step = _TriangularStep(system, settings, layers.thinness)
    careful = partial(_in_double, system, step, layers.factorised, layers.factorised_if_slow)
    if layers.factorised is not None or layers.thinness is not None or not step.is_mild:
        return careful()
    with shared_errors(system.comm):
        system.cells.add_single_precision()
    basis = _SHORT_BASIS if system.is_symmetric else _LONG_BASIS
    return Strategy(step.in_precision(SINGLE), "cycles", basis, 2, careful)


def _in_double(
    system: CondensedSystem, step: "_TriangularStep", factorised: Mask | None, if_slow: Mask | None
) -> Strategy:
    """With some cells `factorised`, and others `if_slow`."""
    preconditioner: Preconditioner = step.in_precision(DOUBLE)
    if factorised is not None:
        preconditioner = LayerSteps(system, factorised, preconditioner)
    method = "gmres" if system.is_symmetric else "fgmres"
    fallback = None if if_slow is None else partial(_in_double, system, step, if_slow, None)
    patience = _PATIENCE[system.space.elements.dimension]
    return Strategy(preconditioner, method, _LONG_BASIS, 2, fallback, patience)


def _tuning(system: CondensedSystem) -> _Tuning:
    if system.space.ubar.continuous:
        return _CONTINUOUS
    return _DISCONTINUOUS if system.space.elements.degree > 1 else _DISCONTINUOUS_LINEAR


class _TriangularStep:
    def __init__(
        self, system: CondensedSystem, settings: Settings, thinness: Floats | None
    ) -> None:
        self._system, tuning = system, _tuning(system)
        nu = system.cells.viscosities
        contrast = greatest(system.comm, nu) * greatest(system.comm, 1 / nu)
        self.is_mild = contrast <= _MILD_CONTRAST and system.resistance_number <= _MILD_RESISTANCE
        """Whether single precision will do."""
        is_plain = all(system.comm.allgather(system.problem.is_plain.all()))
        is_general_2d = system.space.elements.dimension == 2 and not is_plain
        # Repeated cycles can diverge on a matrix that is not symmetric.
        is_careful = system.is_symmetric and (contrast > _MILD_CONTRAST or is_general_2d)
        cycle = replace(
            tuning.cycle, algebraic_cycles=_CAREFUL_CYCLES if is_careful else 1, may_iterate=True
        )
        self._velocity = facet_multigrid(VelocityBlock(system, thinness is not None), cycle)
        if not ("schur" in settings.kept and settings.kept["schur"].suits(system)):
            settings.kept.clear()
            settings.kept["schur"] = SchurInverse(
                system, self._velocity, tuning.masses, tuning.damping, thinness
            )
        self._schur: SchurInverse = settings.kept["schur"]

    def in_precision(self, precision: np.dtype) -> "_TriangularStep":
        self._schur.prepare(self._system, precision)
        return self

    def __call__(self, residual: Floats, correction: Floats) -> None:
        space, free = self._system.space, self._system.space.ubar.free
        r, z = space.split(residual), space.split(correction)
        self._schur.apply(r, z)
        self._system.apply(correction, residual, -1.0, columns="p", rows="u")
        self._velocity.solve(r.ubar[:free], z.ubar[:free])
