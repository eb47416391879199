"""Several multigrid cycles for the facet velocity, combined with Chebyshev weights."""

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.solvers.preconditioners.multigrid import BlockSolver
from stokesmethods.support.arrays import Floats

_POWER_STEPS = 8
_MAX_CONTRACTION = 0.95
"""Caps the estimate of ρ, so that the interval [1 − ρ, 1] stays clear of zero."""


class ChebyshevCycles:
    """A fixed number of cycles: still a symmetric positive definite linear map, as MINRES needs.

    Preconditioned by one cycle, the matrix has its eigenvalues in [1 − ρ, 1]. Plain repetition
    leaves ρⁿ of the error. Weighting the steps by the Chebyshev roots of that interval leaves less
    for the same work: about 2(ρ/4)ⁿ if ρ is small.
    """

    def __init__(self, system: CondensedSystem, cycle: BlockSolver, count: int) -> None:
        self._system, self._cycle = system, cycle
        self._whole_x, self._whole_residual = np.zeros((2, system.space.size))
        # Views of the facet velocity in those, since the operator takes whole vectors.
        self._x, self._residual = (
            system.space.split(whole).ubar[: system.space.ubar.free]
            for whole in (self._whole_x, self._whole_residual)
        )
        self._step = np.zeros_like(self._x)
        roots = np.polynomial.chebyshev.chebpts1(count)
        self._weights = 1 / (1 - self._contraction() * (1 + roots) / 2)

    def solve(self, b: Floats, x: Floats) -> None:
        self._cycle.solve(b, self._x)
        self._x *= self._weights[0]
        for weight in self._weights[1:]:
            self._improve(b, weight)
        x[:] = self._x

    def _improve(self, b: Floats | float, weight: float) -> None:
        """x += weight · cycle(b − A x), where A is the system's velocity block."""
        self._residual[:] = b
        self._system.apply(self._whole_x, self._whole_residual, -1.0, columns="u", rows="u")
        self._cycle.solve(self._residual, self._step)
        self._x += weight * self._step

    def _contraction(self) -> float:
        """ρ, by the power method."""
        space, comm = self._system.space.ubar, self._system.comm
        self._x[:] = np.random.default_rng(comm.rank).standard_normal(self._x.shape)
        space.sum_shared(self._x)
        norm = 0.0
        for _ in range(_POWER_STEPS):
            self._x /= norm or 1.0
            self._improve(0.0, 1.0)
            norm = comm.allreduce(np.vdot(self._x, self._x)) ** 0.5
        return min(norm, _MAX_CONTRACTION)
