"""Block Gauss–Seidel on a facet space, across ranks.

Each rank assembles only its own cells. The rows of its private nodes are then complete, and it
sweeps them on its own. The shared nodes come last in the ordering, and take one Jacobi step
together. So a sweep costs one exchange, and loses almost nothing to the partition.
"""

import numpy as np

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.solvers.linear.petsc import CellMatrices
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.sparsity import lower_triangle
from stokesmethods.support.arrays import Floats


class ForwardSweep:
    """Solves with L + D, for A = L + D + U on the free nodes. `b` is additive and `x` consistent.

    It acts on `width` vectors at once, or on one with coupled `components`.
    """

    def __init__(
        self,
        space: FacetSpace,
        matrices: CellMatrices,
        width: int = 1,
        components: int = 1,
        symmetric: bool = True,
    ) -> None:
        self._space, size = space, space.block_size * components
        rows, private = space.free // space.block_size, space.private // space.block_size
        self._private, self._shared = slice(private), slice(private, rows)
        with shared_errors(space.comm):
            diagonal = self._assemble(matrices, size, width, symmetric)
        space.sum_shared(diagonal.reshape(space.free, size * components))
        with shared_errors(space.comm):
            inverse = inverses(diagonal)
        self._inverse = BlockMatrix.diagonal(rows, size, width)
        self._inverse.blocks[:] = (inverse + inverse.mT) / 2 if symmetric else inverse

    def _assemble(self, matrices: CellMatrices, size: int, width: int, symmetric: bool) -> Floats:
        """Assemble L, D and Uᵀ, and return the additive diagonal blocks to relax with."""
        cell_blocks, rows = self._space.cell_blocks, self._shared.stop
        pattern = lower_triangle(cell_blocks, rows)
        self._lower = self._mirrored_upper = BlockMatrix(pattern, (size, size), width)
        self._diagonal = BlockMatrix.diagonal(rows, size, width)
        if not symmetric:
            self._mirrored_upper = BlockMatrix(pattern, (size, size), width)
        for cells, values in matrices:
            # The kernel is faster on matrices that are stored by column.
            by_column = values.mT if symmetric else values
            self._lower.add_lower(cell_blocks[cells], by_column, self._diagonal)
            if not symmetric:
                self._mirrored_upper.add_lower(cell_blocks[cells], values.mT)
        return self._relaxed_diagonal()

    def _relaxed_diagonal(self) -> Floats:
        """D plus half the ℓ1 norm of the coupling between shared nodes, so Jacobi converges."""
        diagonal, (starts, columns) = self._diagonal.blocks.astype(float), self._lower.pattern
        between = np.flatnonzero(columns >= self._shared.start)
        rows, entries = starts.searchsorted(between, "right") - 1, np.arange(diagonal.shape[1])
        for ends, axis in ((rows, 2), (columns[between], 1)):
            norms = np.abs(self._mirrored_upper.blocks[between]).sum(axis=axis)
            np.add.at(diagonal, (ends[:, None], entries, entries), norms / 2)
        return np.ascontiguousarray(diagonal)

    def substitute(self, b: Floats, x: Floats) -> None:
        """Write x = (L + D)⁻¹ b. This overwrites `b`."""
        space = self._space
        self._lower.call("sweep", 1, self._inverse.stored, None, b, x, rows=self._private)
        if space.comm.size > 1:
            x[space.private :] = 0
            self._lower.multiply_add(-1.0, x, b[space.private :], self._shared)
            self._relax_shared(b, x)

    def _relax_shared(self, residual: Floats, x: Floats) -> None:
        first = self._space.private
        self._space.sum_shared(residual[first:], start=first)
        self._inverse.multiply_add(1.0, residual, x[first:], self._shared)


class GaussSeidel(ForwardSweep):
    """Symmetric sweeps.

    A forward sweep leaves the product Lx that the backward one needs, and the other way round, so
    the pair reads the matrix only once.
    """

    def _assemble(self, matrices: CellMatrices, size: int, width: int, symmetric: bool) -> Floats:
        diagonal = super()._assemble(matrices, size, width, symmetric)
        self._upper = self._mirrored_upper.transposed().in_groups()
        self._lower = self._lower.in_groups()
        del self._mirrored_upper
        return diagonal

    def solve(self, b: Floats, x: Floats, sweeps: int) -> None:
        """Sweep from a zero guess, into `x`."""
        x[self._space.private :] = 0
        self._partial_residual = b.copy()
        self._sweep(b, x, sweeps)

    def improve(self, b: Floats, x: Floats, sweeps: int) -> None:
        """Sweep from the guess in `x`."""
        self._partial_residual = b.copy()
        self._upper.multiply_add(-1.0, x, self._partial_residual, self._private)
        self._sweep(b, x, sweeps)

    def residual(self, b: Floats, x: Floats) -> Floats:
        """b − Ax for the `x` that the last sweep left."""
        self._lower.multiply_add(-1.0, x, self._partial_residual, self._private)
        self._diagonal.multiply_add(-1.0, x, self._partial_residual, self._private)
        self._find_shared_residual(b, x)
        return self._partial_residual

    def _find_shared_residual(self, b: Floats, x: Floats) -> None:
        shared = slice(self._space.private, None)
        self._partial_residual[shared] = b[shared]
        for part in (self._lower, self._diagonal, self._upper):
            part.multiply_add(-1.0, x, self._partial_residual[shared], self._shared)

    def _sweep(self, b: Floats, x: Floats, sweeps: int) -> None:
        arrays = self._inverse.stored, b, self._partial_residual, x
        for _ in range(sweeps):
            self._lower.call("sweep", 1, *arrays, rows=self._private)
            if self._space.comm.size > 1:
                self._find_shared_residual(b, x)
                self._relax_shared(self._partial_residual, x)
            self._upper.call("sweep", -1, *arrays, rows=self._private)
