"""Arrays whose rows stay on the ranks that computed them, until the first rank reads some."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats, Indices


class Lender:
    """Lets rank 0 read distributed arrays piece by piece, without gathering them whole.

    `places` are the global numbers of this rank's rows. All methods are collective.
    """

    def __init__(self, comm: MPI.Comm, places: Indices) -> None:
        self._comm, self._order = comm, np.argsort(places)
        self._places, self._total = places[self._order], comm.allreduce(len(places))
        self._arrays: list[Floats] = []

    def lend(self, rows: Floats) -> "Lent":
        """A view of the global array of which this rank holds `rows`."""
        self._arrays.append(rows)
        return Lent(self, len(self._arrays) - 1, (self._total, *rows.shape[1:]))

    def on_root[T](self, function: Callable[[], T]) -> T:
        """As `parallel.on_root`, but the other ranks serve the rows that `function` reads."""

        with shared_errors(self._comm, communicates=True):
            while self._comm.rank > 0 and (request := self._comm.bcast(None)):
                self._answer(*request)
            if self._comm.rank == 0:
                value = function()
                self._comm.bcast(None)
        return self._comm.bcast(value if self._comm.rank == 0 else None)

    def fetch(self, array: int, wanted: Indices) -> Floats:
        """The rows `wanted`, in increasing order, of a lent array. For rank 0, within `on_root`."""
        rows = np.empty((len(wanted), *self._arrays[array].shape[1:]))
        for which, values in self._answer(*self._comm.bcast((array, wanted))):
            rows[which] = values
        return rows

    def _answer(self, array: int, wanted: Indices) -> list[tuple[Indices, Floats]]:
        first, last = self._places.searchsorted([wanted[0], wanted[-1] + 1])
        which = wanted.searchsorted(self._places[first:last])
        is_wanted = wanted[which] == self._places[first:last]
        rows = self._arrays[array][self._order[first:last][is_wanted]]
        return self._comm.gather((which[is_wanted], rows)) or []


@dataclass(frozen=True)
class Lent:
    """Reads like an array, by a slice or by indices, within its lender's `on_root`."""

    lender: Lender
    number: int
    shape: tuple[int, ...]
    dtype = np.dtype(float)

    def __getitem__(self, rows: slice | Indices) -> Floats:
        if isinstance(rows, slice):
            return self.lender.fetch(self.number, np.arange(*rows.indices(self.shape[0])))
        wanted, repeated = np.unique(rows % self.shape[0], return_inverse=True)
        return self.lender.fetch(self.number, wanted)[repeated]
