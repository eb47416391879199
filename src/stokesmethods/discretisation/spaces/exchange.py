"""Sums over the ranks that hold the same block, in one round of messages."""

from functools import reduce
from typing import NamedTuple

import dolfinx
import numpy as np
from mpi4py import MPI

from stokesmethods.support.arrays import Floats, Indices

_TAG = 1


class _Plan(NamedTuple):
    """A buffer holds what each neighbour sends, then this rank's `shared` rows, then zeros."""

    shared: Indices
    sent: Indices
    """The rows that go to each neighbour in turn, in an order that both agree on."""
    parts: dict[int, slice]
    """By neighbouring rank, its slice of `sent`, which is also its slice of the buffer."""
    terms: Indices
    """A column for each shared row, of the buffer's rows to add, padded with −1 for the zeros.
    They are in the order of the ranks, so that all copies agree to the last bit."""


class Exchange:
    """Sums the ranks' copies of each block of an index map.

    A reverse and a forward scatter in DOLFINx would do the same, but in two rounds of messages.
    """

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
        """From now on, the index map's block i is row `numbers[i]` of the values."""
        self._blocks = {rank: numbers[blocks] for rank, blocks in self._blocks.items()}
        self._plans.clear()

    def sum(self, values: Floats, first: int = 0) -> None:
        """Replace each shared row of `values` by its sum over the ranks.

        The rows start at block `first`. Ranks that share a block must all include it, or all leave
        it out.
        """
        if not self._blocks:
            return
        key = first, first + len(values)
        shared, sent, parts, terms = self._plans.get(key) or self._plan(*key)
        outgoing = values.take(sent, axis=0)
        buffer = np.zeros((len(sent) + len(shared) + 1, values.shape[1]), values.dtype)
        requests = [self._comm.Irecv(buffer[part], rank, _TAG) for rank, part in parts.items()]
        requests += [self._comm.Isend(outgoing[part], rank, _TAG) for rank, part in parts.items()]
        buffer[len(sent) : -1] = values.take(shared, axis=0)
        MPI.Request.Waitall(requests)
        total = reduce(np.add, buffer.take(terms, axis=0))
        # values[shared] = total, which is far faster with each row viewed as one run of bytes.
        item = f"V{values.itemsize * values.shape[1]}"
        values.view(item)[:, 0][shared] = total.view(item)[:, 0]

    def _plan(self, first: int, last: int) -> _Plan:
        rows = {
            rank: blocks[(first <= blocks) & (blocks < last)] - first
            for rank, blocks in self._blocks.items()
        }
        sent, ends = np.concatenate([*rows.values()]), np.cumsum([*map(len, rows.values())])
        parts = {
            rank: slice(end - len(each), end)
            for (rank, each), end in zip(rows.items(), ends.tolist(), strict=True)
            if len(each)
        }
        others = np.bincount(sent)
        shared = np.flatnonzero(others)
        terms = np.full((others.max(initial=0) + 1, len(shared)), -1)
        filled, places = np.zeros(len(shared), dtype=int), np.arange(len(sent) + len(shared))
        for rank in sorted([*parts, self._comm.rank]):
            columns = shared.searchsorted(rows.get(rank, shared))
            terms[filled[columns], columns] = places[parts.get(rank, slice(len(sent), None))]
            filled[columns] += 1
        self._plans[first, last] = plan = _Plan(shared, sent, parts, terms)
        return plan
