"""Anderson's acceleration of a fixed-point iteration on a flow and its scalars."""

from functools import reduce
from operator import add

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.runtime.parallel import summed
from stokesmethods.support.arrays import Floats

_DEPTH = 20
"""How many earlier iterates are kept."""
_RCOND = 1e-13
"""Singular values of the Gram matrix below this part of the greatest count as zero."""


class ChangeNorm:
    """The root mean square of a change: its velocity over `speed`, its scalars over `ranges`."""

    def __init__(self, problem: DiscreteProblem, speed: float, ranges: Floats) -> None:
        self.comm, self._nodes = problem.comm, problem.elements.velocity.size
        volumes = problem.partition.geometry.volumes
        self._weights = np.sqrt(volumes / self.comm.allreduce(volumes.sum()) / self._nodes)
        self._speed, self._ranges = speed, ranges

    def vector(self, change: State) -> Floats:
        """This rank's part of a vector whose Euclidean norm is the norm of `change`."""
        assert change.scalars is not None
        scalars = change.scalars[..., : self._nodes] / self._ranges[:, None]
        fields = np.hstack([scalars, change.u.mT / self._speed])
        return (fields * self._weights[:, None, None]).ravel()

    def dot(self, first: State, second: State) -> float:
        return float(summed(self.comm, self.vector(first) @ self.vector(second)))

    def __call__(self, change: State) -> float:
        return self.dot(change, change) ** 0.5


class Anderson:
    """For a linear map this is GMRES, so it converges also where the plain iteration would not."""

    def __init__(self, norm: ChangeNorm) -> None:
        self._norm = norm
        self._images: list[State] = []
        self._residuals: list[Floats] = []

    def next(self, state: State, image: State) -> State:
        """The next iterate, given the `image` of `state` under the fixed-point map. Collective.

        It is the combination of the images so far that has the least residual.
        """
        self._images = [*self._images[-_DEPTH:], image]
        self._residuals = [*self._residuals[-_DEPTH:], self._norm.vector(image - state)]
        if len(self._images) == 1:
            return image
        comm, changes = self._norm.comm, np.diff(self._residuals, axis=0)
        gram, overlaps = (
            summed(comm, changes @ changes.T),
            summed(comm, changes @ self._residuals[-1]),
        )
        scales = np.sqrt(gram.diagonal()).clip(np.finfo(float).tiny ** 0.25)
        steps = np.linalg.lstsq(gram / np.outer(scales, scales), overlaps / scales, _RCOND)[0]
        weights = np.diff([0, *(steps / scales), 1]).tolist()
        return reduce(add, (w * each for w, each in zip(weights, self._images, strict=True)))
