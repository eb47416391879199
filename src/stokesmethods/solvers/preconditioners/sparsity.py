"""Where a sparse matrix has entries."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from stokesmethods.runtime.kernels import Kernels
from stokesmethods.support.arrays import Indices

_SOURCE = Path(__file__).with_suffix(".c")


class Pattern(NamedTuple):
    """A CSR sparsity pattern: row i has the entries `columns[starts[i] : starts[i + 1]]`."""

    starts: Indices
    """int64."""
    columns: Indices
    """int32."""

    @classmethod
    def of(cls, row_lengths: Indices, columns: Indices) -> Self:
        starts = np.append(0, np.cumsum(row_lengths, dtype=np.int64))
        return cls(starts, np.ascontiguousarray(columns, dtype=np.int32).ravel())

    @property
    def rows(self) -> int:
        return len(self.starts) - 1

    def transposed(self, width: int, sources: Indices | None = None) -> "Pattern":
        """The transpose of the first `width` columns, with sorted rows.

        If `sources` is given, it is filled with each entry's index in this pattern.
        """
        starts, columns = np.zeros(width + 2, dtype=np.int64), np.empty_like(self.columns)
        Kernels(_SOURCE).call("transpose", self.rows, *self, width, starts, columns, sources)
        return Pattern(starts[:-1], columns[: starts[width]])


def lower_triangle(cell_blocks: Indices, rows: int) -> Pattern:
    """The strictly lower triangle of an assembled matrix, cut to its first `rows` block rows.

    `cell_blocks` is (cells, blocks per cell). Two blocks are coupled if they share a cell.
    """
    cells, n = cell_blocks.shape
    around = Pattern.of(np.full(cells, n), cell_blocks).transposed(rows)
    seen = np.full(cell_blocks.max(initial=0) + 1, -1, dtype=np.int32)
    starts = np.empty(rows + 1, dtype=np.int64)
    columns = np.empty(cells * n * (n - 1) // 2 + 1, dtype=np.int32)
    Kernels(_SOURCE).call("find_neighbours", rows, *around, n, cell_blocks, seen, starts, columns)
    return Pattern(starts, columns[: starts[-1]]).transposed(rows)
