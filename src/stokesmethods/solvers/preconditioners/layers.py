"""An exact solve on stretched cells, as one more step of a preconditioner.

On such cells the Schur complement is far from a mass matrix, and no smoother makes up for that.
But they form thin layers, which are nearly two-dimensional and so are cheap to factorise.
"""

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.solvers.linear.factorisation import Factors
from stokesmethods.solvers.linear.interface import Preconditioner
from stokesmethods.support.arrays import Floats, Mask


def stretching(system: CondensedSystem) -> Floats:
    """Each cell's greatest width over its least: 1 if it is equilateral."""
    geometry = system.space.partition.geometry
    spokes = geometry.vertices - geometry.vertices.mean(axis=1, keepdims=True)
    normals, d = geometry.area_normals(), geometry.dimension
    # The traces of the cell's inertia tensor and of its inverse give this without eigenvalues.
    spread = (
        (spokes**2).sum(axis=(1, 2)) * (normals**2).sum(axis=(1, 2)) / (d * geometry.volumes) ** 2
    )
    half = np.maximum((spread - d**2) / (d - 1) / 2 + 1, 1)
    return np.sqrt(half + np.sqrt(half**2 - 1))


class LayerSteps:
    """Solves on the layer, applies another preconditioner to what is left, and solves again."""

    def __init__(self, system: CondensedSystem, stretched: Mask, rest: Preconditioner) -> None:
        self._system, self._rest = system, rest
        space = system.space.ubar
        # With their neighbours, so that every unknown of a stretched cell is solved for.
        touched = space.assemble(np.repeat(stretched[:, None], space.cell_nodes.shape[1], axis=1))
        space.sum_shared(touched)
        inside = touched[space.cell_nodes].any(axis=1)
        self._is_whole = all(system.comm.allgather(inside.all()))
        self._factors = Factors(system, inside)
        self._step = np.zeros(system.space.size)

    def __call__(self, residual: Floats, correction: Floats) -> None:
        self._factors.solve(residual.copy(), correction)
        step = correction
        for solve in () if self._is_whole else (self._rest, self._factors.solve):
            self._system.apply(step, residual, -1.0)
            solve(residual.copy(), step := self._step)
            correction += step
