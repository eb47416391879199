"""Collective operations that mpi4py lacks."""

from collections.abc import Callable

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats, Indices


def world() -> MPI.Intracomm:
    return MPI.COMM_WORLD


def local_ranks(comm: MPI.Comm) -> int:
    """How many ranks share this rank's machine."""
    return comm.allgather(MPI.Get_processor_name()).count(MPI.Get_processor_name())


def summed(comm: MPI.Comm, values: ArrayLike) -> Floats:
    """As `comm.allreduce`, without the pickling that an inner loop cannot afford."""
    total = np.array(values, dtype=float)
    comm.Allreduce(MPI.IN_PLACE, total)
    return total


def greatest(comm: MPI.Comm, values: Floats) -> float:
    """The maximum over all ranks of values that are not negative; 0 if there are none."""
    return float(max(comm.allgather(values.max(initial=0.0))))


def least(comm: MPI.Comm, values: Floats) -> float:
    """The minimum over all ranks; infinite if there are no values."""
    return float(min(comm.allgather(values.min(initial=np.inf))))


def on_root[T](comm: MPI.Comm, function: Callable[[], T]) -> T:
    """Call `function` on rank 0, and give all ranks its value or its exception."""
    with shared_errors(comm):
        value = function() if comm.rank == 0 else None
    return comm.bcast(value)


def gathered(comm: MPI.Comm, places: Indices, rows: Floats) -> Floats:
    """Gather rows on rank 0, where `places` are their global numbers. Other ranks get no rows."""
    total = comm.allreduce(len(places))
    if comm.rank > 0:
        comm.send(places, 0)
        comm.Send(np.ascontiguousarray(rows), 0)
        return rows[:0]
    whole = np.empty((total, *rows.shape[1:]))
    whole[places] = rows
    for rank in range(1, comm.size):
        theirs = comm.recv(source=rank)
        comm.Recv(received := np.empty((len(theirs), *rows.shape[1:])), rank)
        whole[theirs] = received
    return whole
