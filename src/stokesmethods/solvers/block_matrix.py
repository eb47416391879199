"""Block-sparse matrices for preconditioners, applied to all velocity components in one pass."""

from pathlib import Path

import numpy as np

from stokesmethods.arrays import Floats, Indices
from stokesmethods.kernels import Kernels


class BlockMatrix:
    """A rank's own compressed block rows, zero until `blocks` is filled.

    Args:
        row_lengths: The number of blocks in each block row.
        columns: The block column of each block.
        block_shape: Rows and columns of a block.
        width: How many interleaved vectors it acts on.
    """

    def __init__(
        self, row_lengths: Indices, columns: Indices, block_shape: tuple[int, int], width: int = 1
    ) -> None:
        self.rows = len(row_lengths)
        self.starts = np.append(0, np.cumsum(row_lengths, dtype=np.int64))
        self.columns = np.ascontiguousarray(columns, dtype=np.int32).ravel()
        # The kernels take blocks by column, and read a little past the last one.
        size = len(self.columns) * block_shape[0] * block_shape[1]
        self.stored = np.zeros(size + 4, dtype=np.float32)[:size].reshape(-1, *block_shape[::-1])
        self.blocks = self.stored.mT
        self.kernels = Kernels(
            Path(__file__).with_suffix(".c"),
            ROWS=block_shape[0],
            COLUMNS=block_shape[1],
            WIDTH=width,
        )

    @classmethod
    def diagonal(cls, blocks: Floats, width: int = 1) -> "BlockMatrix":
        count, rows, columns = blocks.shape
        matrix = cls(np.ones(count, dtype=int), np.arange(count), (rows, columns), width)
        matrix.blocks[:] = blocks
        return matrix

    def multiply_add(
        self, factor: float, x: Floats, y: Floats, part: tuple[Indices, Indices] | None = None
    ) -> None:
        """y += factor · A x, or only that `part` of A: the range of blocks for each row of `y`."""
        begin, end = part or (self.starts[:-1], self.starts[1:])
        self.kernels.call(
            "multiply_add", len(begin), begin, end, self.columns, self.stored, factor, x, y
        )

    def multiply_transpose_add(self, factor: float, x: Floats, y: Floats) -> None:
        """y += factor · Aᵀ x."""
        self.kernels.call(
            "multiply_transpose_add",
            self.rows,
            self.starts,
            self.columns,
            self.stored,
            factor,
            x,
            y,
        )
