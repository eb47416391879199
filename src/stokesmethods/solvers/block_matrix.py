"""Block-sparse matrices for preconditioners, applied to all velocity components in one pass."""

from pathlib import Path
from typing import Self

import numpy as np

from stokesmethods.runtime.kernels import Kernels
from stokesmethods.support.arrays import Floats, Indices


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
        self._starts = np.append(0, np.cumsum(row_lengths, dtype=np.int64))
        self._columns = np.ascontiguousarray(columns, dtype=np.int32).ravel()
        # The kernels take blocks by column, and read a little past the last one.
        size = len(self._columns) * block_shape[0] * block_shape[1]
        self.stored = np.zeros(size + 4, dtype=np.float32)[:size].reshape(-1, *block_shape[::-1])
        self.blocks = self.stored.mT
        self._block_bytes = self.stored[:1].nbytes + self._columns.itemsize
        self._kernels = Kernels(
            Path(__file__).with_suffix(".c"),
            ROWS=block_shape[0],
            COLUMNS=block_shape[1],
            WIDTH=width,
        )

    @classmethod
    def diagonal(cls, count: int, size: int, width: int = 1) -> Self:
        return cls(np.ones(count, dtype=int), np.arange(count), (size, size), width)

    def call(
        self, kernel: str, *arguments: Floats | Indices | int | float, rows: slice = slice(None)
    ) -> None:
        """Run a function of block_matrix.c on some block `rows`, which it counts from zero."""
        first, last, _ = rows.indices(self.rows)
        blocks = int(self._starts[last] - self._starts[first])
        self._kernels.call(
            kernel,
            last - first,
            self._starts[first:],
            self._columns,
            self.stored,
            *arguments,
            streams=blocks * self._block_bytes,
        )

    def multiply_add(self, factor: float, x: Floats, y: Floats, rows: slice = slice(None)) -> None:
        """y += factor · A[rows] x."""
        self.call("multiply_add", float(factor), x, y, rows=rows)

    def multiply_transpose_add(self, factor: float, x: Floats, y: Floats) -> None:
        """y += factor · Aᵀ x."""
        self.call("multiply_transpose_add", float(factor), x, y)
