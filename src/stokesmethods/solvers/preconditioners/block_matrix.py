"""Block-sparse matrices for preconditioners, applied to all velocity components in one pass."""

from pathlib import Path
from typing import Self

import numpy as np

from stokesmethods.runtime.kernels import DOUBLE, SINGLE, Argument, Kernels, Struct
from stokesmethods.solvers.preconditioners.sparsity import Pattern
from stokesmethods.support.arrays import Floats, Indices

_SOURCE = Path(__file__).with_suffix(".c")
_PADDING = 8
"""Spare entries after the last block, since the kernels load whole vector registers."""


class BlockMatrix:
    """A rank-local block CSR matrix in single precision. It is zero until `blocks` is filled.

    Args:
        pattern: Where its blocks are.
        block_shape: Rows and columns of a block.
        width: How many interleaved vectors it acts on.
        group: Every row's length is a multiple of this.
    """

    def __init__(
        self, pattern: Pattern, block_shape: tuple[int, int], width: int = 1, group: int = 1
    ) -> None:
        self.pattern, self._block_shape, self._width = pattern, block_shape, width
        # The kernels take blocks by column.
        size = len(pattern.columns) * block_shape[0] * block_shape[1]
        padded = np.zeros(size + _PADDING, dtype=np.float32)
        self.stored = padded[:size].reshape(-1, *block_shape[::-1])
        self.blocks = self.stored.mT
        self._block_bytes = self.stored[:1].nbytes + pattern.columns.itemsize
        self._views: dict[tuple, tuple[Struct, int]] = {}
        sizes = {"ROWS": block_shape[0], "COLUMNS": block_shape[1], "WIDTH": width, "GROUP": group}
        self._kernels = {each: Kernels(_SOURCE, each, **sizes) for each in (DOUBLE, SINGLE)}

    @classmethod
    def diagonal(cls, count: int, size: int, width: int = 1) -> Self:
        """A block-diagonal matrix of zeros, with `count` blocks of `size` by `size`."""
        return cls(Pattern.of(np.ones(count, dtype=int), np.arange(count)), (size, size), width)

    def transposed(self) -> "BlockMatrix":
        """The matrix must be square."""
        sources = np.empty(len(self.pattern.columns), dtype=np.int64)
        pattern = self.pattern.transposed(self.pattern.rows, sources)
        other = BlockMatrix(pattern, self._block_shape, self._width)
        other.blocks[:] = self.stored.take(sources, axis=0)
        return other

    def in_groups(self) -> "BlockMatrix":
        """The matrix with its rows padded with zeros to a multiple of 2, 4 or 8 entries.

        That saves a mispredicted branch on most rows. Only matrices of 1 by 1 blocks are padded.
        """
        (starts, columns), rows = self.pattern, self.pattern.rows
        if self._block_shape != (1, 1):
            return self
        lengths = np.diff(starts)
        group = 8 if len(columns) > 8 * rows else 4 if len(columns) > 2 * rows else 2
        copies = np.ones(len(columns), dtype=int)
        copies[starts[1:][lengths > 0] - 1] += -lengths[lengths > 0] % group
        pattern = Pattern.of(lengths + -lengths % group, columns.repeat(copies))
        other = BlockMatrix(pattern, (1, 1), self._width, group)
        other.stored.ravel()[copies.cumsum() - copies] = self.stored.ravel()
        return other

    def call(self, kernel: str, *arguments: Argument, rows: slice = slice(None)) -> None:
        """Run a function of block_matrix.c on some block `rows`, renumbered from zero.

        If the last argument is an array, that sets the precision.
        """
        if (key := (rows.start, rows.stop)) not in self._views:
            starts, columns = self.pattern
            first, last, _ = rows.indices(self.pattern.rows)
            streams = int(starts[last] - starts[first]) * self._block_bytes
            self._views[key] = Struct(last - first, starts[first:], columns, self.stored), streams
        view, streams = self._views[key]
        precision = getattr(arguments[-1], "dtype", DOUBLE)
        self._kernels[precision].call(kernel, view, *arguments, streams=streams)

    def add_lower(
        self, cell_blocks: Indices, matrices: Floats, diagonal: Self | None = None
    ) -> None:
        """Assemble cell `matrices`: the strictly lower blocks here, the diagonal in `diagonal`.

        `cell_blocks` is (cells, blocks per cell), and gives the block rows of each cell.
        """
        strides = (stride // matrices.itemsize for stride in matrices.strides)
        on_diagonal = diagonal.stored if diagonal else None
        blocks = *cell_blocks.shape, cell_blocks
        self.call("add_lower", on_diagonal, *blocks, matrices.ctypes.data, *strides)

    def multiply_add(self, factor: float, x: Floats, y: Floats, rows: slice = slice(None)) -> None:
        """y += factor · A[rows] x."""
        self.call("multiply_add", float(factor), x, y, rows=rows)

    def multiply_transpose_add(self, factor: float, x: Floats, y: Floats) -> None:
        """y += factor · Aᵀ x."""
        self.call("multiply_transpose_add", float(factor), x, y)
