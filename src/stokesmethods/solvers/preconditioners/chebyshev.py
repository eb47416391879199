"""Several multigrid cycles for the facet velocity, combined with Chebyshev weights."""

import numpy as np

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.solvers.preconditioners.multigrid import Multigrid
from stokesmethods.support.arrays import Floats

_POWER_STEPS = 8
_MAX_CONTRACTION = 0.95
"""Caps the estimate of ρ, so that the interval [1 − ρ, 1] stays clear of zero."""


class ChebyshevCycles:
    """A fixed number of cycles: still a symmetric positive definite linear map, as MINRES needs.

    One cycle's eigenvalues lie in [1 − ρ, 1]. Plain repetition leaves ρⁿ of the error; weighting
    the steps by the Chebyshev roots of that interval leaves about 2(ρ/4)ⁿ, for the same work.
    The matrix is that of the cycle's finest level, as `VelocityBlock` gives it.
    """

    def __init__(self, space: FacetSpace, cycle: Multigrid, count: int) -> None:
        self._cycle = cycle
        self._before = np.empty((space.free, space.elements.dimension))
        roots = np.polynomial.chebyshev.chebpts1(count)
        self._weights = 1 / (1 - self._contraction(space) * (1 + roots) / 2)

    def solve(self, b: Floats, x: Floats) -> None:
        self._cycle.solve(b, x)
        x *= self._weights[0]
        for weight in self._weights[1:]:  # x ← x + weight · (cycle(x) − x)
            np.multiply(x, 1 - weight, out=self._before)
            self._cycle.improve(b, x)
            x *= weight
            x += self._before

    def _contraction(self, space: FacetSpace) -> float:
        """ρ, by the power method on the error of A x = 0."""
        error = np.random.default_rng(space.comm.rank).standard_normal(self._before.shape)
        space.sum_shared(error)
        norm = 0.0
        for _ in range(_POWER_STEPS):
            error /= norm or 1.0
            self._cycle.improve(np.zeros_like(error), error)
            norm = space.comm.allreduce(np.vdot(error, error)) ** 0.5
        return min(norm, _MAX_CONTRACTION)
