"""Ruge–Stüben multigrid from PyAMG: the family of the paper's BoomerAMG, on one rank."""

import numpy as np
import pyamg
from scipy import sparse

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.solvers.linear.petsc import CellMatrices
from stokesmethods.support.arrays import Floats


class ClassicalMultigrid:
    """V-cycles for a positive definite matrix on a facet space, or on its `components` together."""

    def __init__(
        self, space: FacetSpace, matrices: CellMatrices, cycles: int, components: int = 1
    ) -> None:
        numbers = space.cell_nodes[..., None] * components + np.arange(components, dtype=np.int32)
        numbers = numbers.reshape(len(numbers), -1)
        rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])
        values = np.vstack([values for _, values in matrices])
        self._size, self._cycles = space.free * components, cycles
        matrix = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))
        self._hierarchy = self._size and pyamg.ruge_stuben_solver(
            matrix[: self._size, : self._size],
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
            coarse_solver="splu",  # The default, a dense one, stalls on the pressure block.
        )

    def solve(self, b: Floats, x: Floats) -> None:
        if self._hierarchy:
            columns = (each.reshape(self._size, -1).T for each in (b, x))
            for source, target in zip(*columns, strict=True):
                target[:] = self._hierarchy.solve(source.copy(), tol=0, maxiter=self._cycles)
