"""Sums over the ranks that hold the same block, in one round of messages."""

from typing import NamedTuple

import dolfinx
import numpy as np
from mpi4py import MPI

from stokesmethods.support.arrays import Floats, Indices

_TAG = 1


class _Plan(NamedTuple):
    shared: Indices
    """The rows that any other rank holds."""
    places: dict[int, Indices]
    """For each such rank, which of those, in an order that both agree on."""


class Exchange:
    """A forward and a reverse scatter in DOLFINx would do the same, at three times the cost."""

    def __init__(self, index_map: dolfinx.common.IndexMap) -> None:
        self._index_map = index_map  # It owns the communicator.
        self._comm = index_map.comm
        links = index_map.index_to_dest_ranks(_TAG)
        others = np.diff(links.offsets)
        self.copies: Indices = 1 + others
        """How many ranks hold each of the map's blocks."""
        blocks = np.repeat(np.arange(len(others), dtype=np.int32), others)
        order = np.argsort(index_map.local_to_global(blocks))
        blocks, ranks = blocks[order], links.array[order]
        self._blocks = {rank: blocks[ranks == rank] for rank in sorted(set(ranks.tolist()))}
        self._plans: dict[tuple[int, int], _Plan] = {}

    def renumber(self, numbers: Indices) -> None:
        self._blocks = {rank: numbers[blocks] for rank, blocks in self._blocks.items()}
        self._plans.clear()

    def sum(self, values: Floats, first: int = 0) -> None:
        """In place, for rows that start at block `first`. All ranks must mean the same blocks."""
        if not self._blocks:
            return
        shared, places = self._plan(first, first + len(values))
        own = values.take(shared, axis=0)
        sent = {rank: own.take(rows, axis=0) for rank, rows in places.items()}
        received = {rank: np.empty_like(rows) for rank, rows in sent.items()}
        MPI.Request.Waitall(
            [self._comm.Irecv(rows, rank, _TAG) for rank, rows in received.items()]
            + [self._comm.Isend(rows, rank, _TAG) for rank, rows in sent.items()]
        )
        # Every rank adds in the order of the ranks, so that the copies agree to the last bit.
        total = np.zeros_like(own)
        for rank in sorted([*places, self._comm.rank]):
            if rank in places:
                _put(total, places[rank], total.take(places[rank], axis=0) + received[rank])
            else:
                total += own
        _put(values, shared, total)

    def _plan(self, first: int, last: int) -> _Plan:
        if (first, last) not in self._plans:
            rows = {
                rank: blocks[(first <= blocks) & (blocks < last)] - first
                for rank, blocks in self._blocks.items()
            }
            shared = np.flatnonzero(np.bincount(np.concatenate([*rows.values()])))
            places = {rank: shared.searchsorted(each) for rank, each in rows.items() if len(each)}
            self._plans[first, last] = _Plan(shared, places)
        return self._plans[first, last]


def _put(matrix: Floats, rows: Indices, values: Floats) -> None:
    """matrix[rows] = values, which NumPy does far faster if a row is one item."""
    item = f"V{matrix.itemsize * matrix.shape[1]}"
    matrix.view(item)[:, 0][rows] = values.view(item)[:, 0]
