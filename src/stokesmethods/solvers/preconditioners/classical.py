"""Ruge–Stüben multigrid from PyAMG: the family of the paper's BoomerAMG, on one rank."""

import numpy as np
import pyamg
from scipy import sparse

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.solvers.linear.petsc import CellMatrices
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.sparsity import Pattern
from stokesmethods.support.arrays import Floats


class ClassicalMultigrid:
    """V-cycles for a positive definite matrix on a facet space.

    A vector has `columns` unknowns at each node. The matrix couples them all or, if `components`
    is 1, is applied to each separately. PyAMG builds the levels. The cycle is PyAMG's default,
    but treats all columns in one pass.
    """

    def __init__(
        self,
        space: FacetSpace,
        matrices: CellMatrices,
        cycles: int,
        components: int = 1,
        columns: int = 1,
    ) -> None:
        self._size, self._cycles = space.free * components, cycles
        if not self._size:
            return
        numbers = space.cell_nodes[..., None] * components + np.arange(components, dtype=np.int32)
        numbers = numbers.reshape(len(numbers), -1)
        places = np.reshape(np.broadcast_arrays(numbers[:, :, None], numbers[:, None]), (2, -1))
        values = np.vstack([values for _, values in matrices])
        matrix = sparse.csr_array((values.ravel(), tuple(places)))
        self._hierarchy = pyamg.ruge_stuben_solver(
            matrix[: self._size, : self._size],
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
            coarse_solver="splu",  # The default, a dense one, stalls on the pressure block.
        )
        self._columns = columns // components
        self._width = 4 if self._columns == 3 else self._columns  # Four fill a vector register.
        self._smoothers = [_Smoother(level.A, self._width) for level in self._hierarchy.levels[:-1]]

    def solve(self, b: Floats, x: Floats) -> None:
        if not self._size:
            return
        wide_b, wide_x = np.zeros((2, self._size, self._width))
        wide_b[:, : self._columns] = b.reshape(self._size, -1)
        for _ in range(self._cycles):
            self._cycle(0, wide_b, wide_x)
        x[:] = wide_x[:, : self._columns].reshape(x.shape)

    def _cycle(self, depth: int, b: Floats, x: Floats) -> None:
        level = self._hierarchy.levels[depth]
        if depth == len(self._smoothers):
            x.T[:] = [self._hierarchy.coarse_solver(level.A, column.copy()) for column in b.T]
            return
        smoother = self._smoothers[depth]
        smoother.sweep(b, x)
        coarse_b = level.R @ smoother.residual(x)
        coarse_x = np.zeros_like(coarse_b)
        self._cycle(depth + 1, coarse_b, coarse_x)
        x += level.P @ coarse_x
        smoother.sweep(b, x)


class _Smoother:
    """Symmetric Gauss–Seidel for A = L + D + U, on `width` vectors at once."""

    def __init__(self, matrix: sparse.csr_array, width: int) -> None:
        self._lower = _as_block_matrix(sparse.tril(matrix, -1, "csr"), width).in_groups()
        self._upper = _as_block_matrix(sparse.triu(matrix, 1, "csr"), width).in_groups()
        self._diagonal = matrix.diagonal()[:, None]
        self._inverse = BlockMatrix.diagonal(len(self._diagonal), 1, width)
        self._inverse.blocks[..., 0] = 1 / self._diagonal

    def sweep(self, b: Floats, x: Floats) -> None:
        """Improve `x`, forwards and then backwards. That leaves b − Ux for `residual`."""
        self._partial_residual = b.copy()
        if x.any():
            self._upper.multiply_add(-1.0, x, self._partial_residual)
        self._lower.call("sweep", 1, self._inverse.stored, b, self._partial_residual, x)
        self._upper.call("sweep", -1, self._inverse.stored, b, self._partial_residual, x)

    def residual(self, x: Floats) -> Floats:
        """b − Ax, after a sweep."""
        self._lower.multiply_add(-1.0, x, self._partial_residual)
        return self._partial_residual - self._diagonal * x


def _as_block_matrix(matrix: sparse.csr_array, width: int) -> BlockMatrix:
    packed = BlockMatrix(Pattern.of(np.diff(matrix.indptr), matrix.indices), (1, 1), width)
    packed.blocks[:, 0, 0] = matrix.data
    return packed
