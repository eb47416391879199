"""Symmetric block Gauss–Seidel on a facet space, across ranks.

Each rank assembles only its own cells. The rows of its private nodes are then complete, and it
sweeps them on its own. The shared nodes come last in the ordering, and take one Jacobi step
together. So a sweep costs one exchange, and loses almost nothing to the partition.
"""

from collections.abc import Iterable

import numpy as np

from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.solvers.block_matrix import BlockMatrix
from stokesmethods.support.arrays import Floats, Indices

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
        self._private, self._shared = slice(private), slice(private, rows)
        low, high = _neighbours(space.cell_blocks, rows)
        self._upper = BlockMatrix(np.bincount(low, minlength=rows), high, (size, size), width)
        self._lower = BlockMatrix(
            np.bincount(high, minlength=rows),
            _unpack(np.sort(_pack(high, low)))[1],
            (size, size),
            width,
        )
        self._diagonal = BlockMatrix.diagonal(rows, size, width)
        self._parts = {-1: self._lower, 0: self._diagonal, 1: self._upper}
        for cells, values in matrices:
            blocks, values = space.cell_blocks[cells], np.ascontiguousarray(values)
            for side, part in self._parts.items():
                part.call("assemble", side, *blocks.shape, blocks, values)

        diagonal = self._diagonal.blocks.astype(float, order="C")
        # Half the ℓ1 norm of the coupling between shared nodes keeps their Jacobi step convergent.
        between, entries = np.flatnonzero(low >= private), np.arange(size)
        for ends, axis in ((low, 2), (high, 1)):
            norms = np.abs(self._upper.blocks[between]).sum(axis=axis)
            np.add.at(diagonal, (ends[between, None], entries, entries), norms / 2)
        space.sum_shared(diagonal.reshape(-1, size))
        inverse = inverses(diagonal)
        self._inverse = BlockMatrix.diagonal(rows, size, width)
        self._inverse.blocks[:] = (inverse + inverse.mT) / 2
        self._rest = np.zeros((space.free, width) if width > 1 else space.free)

    def solve(self, b: Floats, x: Floats, sweeps: int) -> None:
        """Sweep from a zero guess, into `x`."""
        x[self._space.private :] = 0
        self._rest[:] = b
        self._sweep(b, x, sweeps)

    def improve(self, b: Floats, x: Floats, sweeps: int) -> None:
        """Sweep from the guess in `x`."""
        self._rest[:] = b
        self._upper.multiply_add(-1.0, x, self._rest, self._private)
        self._sweep(b, x, sweeps)

    def residual(self, b: Floats, x: Floats) -> Floats:
        """b − Ax for the `x` that the last sweep left. The next call overwrites it."""
        self._lower.multiply_add(-1.0, x, self._rest, self._private)
        self._diagonal.multiply_add(-1.0, x, self._rest, self._private)
        self._shared_residual(b, x)
        return self._rest

    def _shared_residual(self, b: Floats, x: Floats) -> Floats:
        shared = slice(self._space.private, None)
        self._rest[shared] = b[shared]
        for part in self._parts.values():
            part.multiply_add(-1.0, x, self._rest[shared], self._shared)
        return self._rest[shared]

    def _sweep(self, b: Floats, x: Floats, sweeps: int) -> None:
        space, arrays = self._space, (self._inverse.stored, b, self._rest, x)
        for _ in range(sweeps):
            self._lower.call("sweep", 1, *arrays, rows=self._private)
            if space.comm.size > 1:
                space.sum_shared(self._shared_residual(b, x), start=space.private)
                self._inverse.multiply_add(1.0, self._rest, x[space.private :], self._shared)
            self._upper.call("sweep", -1, *arrays, rows=self._private)


def _neighbours(cell_blocks: Indices, rows: int) -> tuple[Indices, Indices]:
    """The sorted pairs low < high < `rows` of blocks that share a cell."""
    ordered = np.sort(cell_blocks, axis=1)
    low, high = (ordered.take(ends, axis=1) for ends in np.triu_indices(ordered.shape[1], 1))
    pairs = np.sort(_pack(low, high)[high < rows])
    return _unpack(pairs[np.diff(pairs, prepend=-1) != 0])


def _pack(first: Indices, second: Indices) -> Indices:
    """Pairs as single integers, which sort far faster."""
    return first.astype(np.int64) << 32 | second


def _unpack(pairs: Indices) -> tuple[Indices, Indices]:
    return pairs >> 32, pairs & 0xFFFFFFFF
