"""Symmetric block Gauss–Seidel on a facet space, across ranks.

Each rank assembles only its own cells. The rows of its private nodes are then complete, and it
sweeps them on its own. The shared nodes come last in the ordering, and take one Jacobi step
together. So a sweep costs one exchange, and loses almost nothing to the partition.
"""

from collections.abc import Iterable

import numpy as np

from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.runtime.parallel import shared_errors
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

    def __init__(
        self,
        space: FacetSpace,
        matrices: CellMatrices,
        width: int,
        components: int = 1,
        symmetric: bool = True,
    ) -> None:
        """For `width` vectors at once, or for one with coupled `components`."""
        self._space, size = space, space.block_size * components
        with shared_errors(space.comm):
            diagonal = self._assemble(matrices, size, width, symmetric)
        space.sum_shared(diagonal.reshape(space.free, size * components))
        with shared_errors(space.comm):
            inverse = inverses(diagonal)
        self._inverse = BlockMatrix.diagonal(len(inverse), size, width)
        self._inverse.blocks[:] = (inverse + inverse.mT) / 2 if symmetric else inverse
        columns = width * components
        self._rest = np.zeros((space.free, columns) if columns > 1 else space.free)

    def _assemble(self, matrices: CellMatrices, size: int, width: int, symmetric: bool) -> Floats:
        """Fill the three parts, and return the additive diagonal blocks to relax with."""
        space = self._space
        rows, private = space.free // space.block_size, space.private // space.block_size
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
            blocks, values = (
                space.cell_blocks[cells],
                np.ascontiguousarray(values if symmetric else values.mT),
            )
            for side, part in self._parts.items():
                part.call("assemble", side, *blocks.shape, blocks, values)

        diagonal = self._diagonal.blocks.astype(float, order="C")
        # Half the ℓ1 norm of the coupling between shared nodes keeps their Jacobi step convergent.
        between, entries = np.flatnonzero(low >= private), np.arange(size)
        for ends, axis in ((low, 2), (high, 1)):
            norms = np.abs(self._upper.blocks[between]).sum(axis=axis)
            np.add.at(diagonal, (ends[between, None], entries, entries), norms / 2)
        return diagonal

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
    pairs = np.sort(_pack(low, high)[(high < rows) & (low < high)])
    return _unpack(pairs[np.diff(pairs, prepend=-1) != 0])


def _pack(first: Indices, second: Indices) -> Indices:
    """Pairs as single integers, which sort far faster."""
    return first.astype(np.int64) << 32 | second


def _unpack(pairs: Indices) -> tuple[Indices, Indices]:
    return pairs >> 32, pairs & 0xFFFFFFFF
