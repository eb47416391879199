"""Ruge–Stüben multigrid: the family of the paper's BoomerAMG, on one rank.

PyAMG builds the levels. The V-cycle on them is PyAMG's default one, but runs in the kernels of
`BlockMatrix`, which are several times as fast.
"""

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.linalg import splu

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.solvers.linear.petsc import CellMatrices
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.sparsity import Pattern
from stokesmethods.support.arrays import Floats


class ClassicalMultigrid:
    """V-cycles for a positive definite matrix on a facet space, or on its `components` together."""

    def __init__(
        self, space: FacetSpace, matrices: CellMatrices, cycles: int, components: int = 1
    ) -> None:
        self._size, self._cycles = space.free * components, cycles
        if not self._size:
            return
        numbers = space.cell_nodes[..., None] * components + np.arange(components, dtype=np.int32)
        numbers = numbers.reshape(len(numbers), -1)
        rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])
        values = np.vstack([values for _, values in matrices])
        matrix = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))
        *finer, coarsest = pyamg.ruge_stuben_solver(
            matrix[: self._size, : self._size],
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
        ).levels
        self._top: _Level | _Coarsest = _Coarsest(coarsest.A)
        for level in reversed(finer):
            self._top = _Level(level.A, level.P, self._top)

    def solve(self, b: Floats, x: Floats) -> None:
        if not self._size:
            return
        # One pass for all components would be faster, but then the methods' relative times
        # would not compare with the paper's, whose BoomerAMG has a row for each component.
        columns = (each.reshape(self._size, -1).T for each in (b, x))
        for source, target in zip(*columns, strict=True):
            rhs, solution = source.copy(), np.zeros(self._size)
            for _ in range(self._cycles):
                self._top.improve(rhs, solution)
            target[:] = solution


class _Coarsest:
    def __init__(self, matrix: sparse.csr_array) -> None:
        self._factors = splu(matrix.tocsc())

    def improve(self, b: Floats, x: Floats) -> None:
        x[:] = self._factors.solve(b)


class _Level:
    """One symmetric Gauss–Seidel sweep before the coarse correction, and one after it."""

    def __init__(
        self, matrix: sparse.csr_array, prolongation: sparse.csr_array, below: "_Level | _Coarsest"
    ) -> None:
        self._lower = _block_matrix(sparse.tril(matrix, -1, "csr"))
        self._upper = _block_matrix(sparse.triu(matrix, 1, "csr"))
        self._inverse = BlockMatrix.diagonal(matrix.shape[0], 1)
        self._inverse.blocks[:, 0, 0] = 1 / matrix.diagonal()
        # The inverse is stored in single precision. Matching it keeps the cycle symmetric.
        self._diagonal = 1 / self._inverse.blocks[:, 0, 0].astype(float)
        self._prolongation, self._coarse_size = _block_matrix(prolongation), prolongation.shape[1]
        self._below = below

    def improve(self, b: Floats, x: Floats) -> None:
        """One V-cycle, from the guess in `x`."""
        residual = self._smooth(b, x) - self._diagonal * x
        self._lower.multiply_add(-1.0, x, residual)
        coarse_b, coarse_x = np.zeros((2, self._coarse_size))
        self._prolongation.multiply_transpose_add(1.0, residual, coarse_b)
        self._below.improve(coarse_b, coarse_x)
        self._prolongation.multiply_add(1.0, coarse_x, x)
        self._smooth(b, x)

    def _smooth(self, b: Floats, x: Floats) -> Floats:
        """Sweep forwards and backwards. Returns b − U x, for the upper triangle U."""
        rest = b.copy()
        if x.any():
            self._upper.multiply_add(-1.0, x, rest)
        # The first sweep turns `rest` into b − L x, and the second turns it back.
        self._lower.call("sweep", 1, self._inverse.stored, b, rest, x)
        self._upper.call("sweep", -1, self._inverse.stored, b, rest, x)
        return rest


def _block_matrix(matrix: sparse.csr_array) -> BlockMatrix:
    converted = BlockMatrix(Pattern.of(np.diff(matrix.indptr), matrix.indices), (1, 1))
    converted.blocks[:, 0, 0] = matrix.data
    return converted.in_groups()
