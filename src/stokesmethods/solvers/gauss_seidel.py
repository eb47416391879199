"""Symmetric block Gauss–Seidel on a facet space, across ranks.

Each rank assembles only its own cells. The rows of its private nodes are then complete, and it
sweeps them on its own. The shared nodes come last in the ordering, and take one Jacobi step
together. So a sweep costs one exchange, and loses almost nothing to the partition.
"""

from collections.abc import Iterable

import numpy as np

from stokesmethods.arrays import Floats, Indices
from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.solvers.block_matrix import BlockMatrix

type CellMatrices = Iterable[tuple[slice, Floats]]
"""Runs of cells, each with its matrices (cells, nodes, nodes)."""


class GaussSeidel:
    """Sweeps for A = L + D + U on the free nodes, with additive `b` and consistent `x`.

    A forward sweep leaves the product Lx that the backward one needs, and the other way round, so
    the pair reads the matrix only once.
    """

    def __init__(self, space: FacetSpace, matrices: CellMatrices, width: int) -> None:
        self._space = space
        size = space.block_size
        rows, private = space.free // size, space.private // size
        row, column = _pattern(space.cell_blocks, rows)
        self._matrix = matrix = BlockMatrix(
            np.bincount(row, minlength=rows), column, (size, size), width
        )
        for cells, values in matrices:
            blocks = space.cell_blocks[cells]
            matrix.kernels.call(
                "assemble",
                *blocks.shape,
                blocks,
                np.ascontiguousarray(values),
                rows,
                matrix.starts,
                matrix.columns,
                matrix.stored,
            )

        begin, middle, end = matrix.starts[:-1], np.flatnonzero(row == column), matrix.starts[1:]
        self._lower = begin[:private], middle[:private]
        self._lower_and_diagonal = begin[:private], middle[:private] + 1
        self._upper = middle[:private] + 1, end[:private]
        self._shared_rows = begin[private:], end[private:]

        diagonal = matrix.blocks[middle].astype(float)
        # Half the ℓ1 norm of the coupling between shared nodes keeps their Jacobi step convergent.
        between = np.flatnonzero((np.minimum(row, column) >= private) & (row != column))
        norms = np.abs(matrix.blocks[between]).sum(axis=2)
        np.add.at(diagonal, (row[between, None], np.arange(size), np.arange(size)), norms / 2)
        space.sum_shared(diagonal.reshape(-1, size))
        inverse = 1 / diagonal if size == 1 else np.linalg.inv(diagonal)
        inverse = (inverse + inverse.mT) / 2
        self._private_inverse = BlockMatrix.diagonal(inverse[:private], width)
        self._shared_inverse = BlockMatrix.diagonal(inverse[private:], width)
        self._rest = np.zeros((space.free, width))

    def solve(self, b: Floats, x: Floats, sweeps: int) -> None:
        """Sweep from a zero guess, into `x`."""
        x[self._space.private :] = 0
        self._rest.reshape(b.shape)[:] = b
        self._sweep(b, x, sweeps)

    def improve(self, b: Floats, x: Floats, sweeps: int) -> None:
        """Sweep from the guess in `x`."""
        self._rest.reshape(b.shape)[:] = b
        self._matrix.multiply_add(-1.0, x, self._rest, self._upper)
        self._sweep(b, x, sweeps)

    def residual(self, b: Floats, x: Floats) -> Floats:
        """b − Ax for the `x` that the last sweep left. The next call overwrites it."""
        self._matrix.multiply_add(-1.0, x, self._rest, self._lower_and_diagonal)
        self._shared_residual(b, x)
        return self._rest.reshape(b.shape)

    def _shared_residual(self, b: Floats, x: Floats) -> Floats:
        residual = self._rest.reshape(b.shape)[self._space.private :]
        residual[:] = b[self._space.private :]
        self._matrix.multiply_add(-1.0, x, residual, self._shared_rows)
        return residual

    def _sweep(self, b: Floats, x: Floats, sweeps: int) -> None:
        matrix, space, inverse = self._matrix, self._space, self._private_inverse
        arrays = matrix.columns, matrix.stored, inverse.stored, b, self._rest, x
        for _ in range(sweeps):
            matrix.kernels.call("sweep", inverse.rows, 1, *self._lower, *arrays)
            if space.comm.size > 1:
                residual = self._shared_residual(b, x)
                space.sum_shared(residual, start=space.private)
                self._shared_inverse.multiply_add(1.0, residual, x[space.private :])
            matrix.kernels.call("sweep", inverse.rows, -1, *self._upper, *arrays)


def _pattern(cell_blocks: Indices, rows: int) -> tuple[Indices, Indices]:
    """The sorted pairs of blocks below `rows` that share a cell."""
    row, column = cell_blocks[:, :, None], cell_blocks[:, None, :]
    pairs = ((row.astype(np.int64) << 32) | column)[(row < rows) & (column < rows)]
    pairs.sort()
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    return pairs >> 32, pairs & 0xFFFFFFFF
