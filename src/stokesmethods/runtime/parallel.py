"""Errors that end every rank together, so that none is left waiting."""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError, ResultFileError, SolveError

_SHARED = "raised_on_all_ranks"


def world() -> MPI.Intracomm:
    return MPI.COMM_WORLD


@contextmanager
def shared_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on all ranks what the block raises on any. The block must not communicate."""
    error = None
    try:
        yield
    except Exception as caught:
        error = caught
    raise_together(comm, error)


def raise_together(comm: MPI.Comm, error: BaseException | None) -> None:
    """Raise on all ranks the first error that any has."""
    if comm.size > 1 and comm.allreduce(error is not None):
        for rank, raised in enumerate(comm.allgather(_portable(error))):
            if raised is not None:
                error = error if rank == comm.rank else raised
                break
    if error is not None:
        setattr(error, _SHARED, True)
        raise error


def is_shared(error: BaseException) -> bool:
    """Whether all ranks are known to be raising it."""
    return isinstance(error, InputError | SolveError | ResultFileError) or hasattr(error, _SHARED)


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def summed(comm: MPI.Comm, values: ArrayLike) -> Floats:
    """As `comm.allreduce`, without the pickling that an inner loop cannot afford."""
    total = np.array(values, dtype=float)
    comm.Allreduce(MPI.IN_PLACE, total)
    return total


def on_root[T](comm: MPI.Comm, function: Callable[[], T]) -> T:
    """Call `function` on rank 0, and give all ranks its value or its exception."""
    with shared_errors(comm):
        value = function() if comm.rank == 0 else None
    return comm.bcast(value)


@contextmanager
def abort_on_error(comm: MPI.Comm) -> Iterator[None]:
    """End all ranks if one meets an error that the others may not know about."""
    try:
        yield
    except (InputError, SolveError, ResultFileError):
        raise
    except Exception as error:
        if comm.size == 1:
            raise
        print(f"error on rank {comm.rank}: {type(error).__name__}: {error}", file=sys.stderr)
        sys.stderr.flush()
        comm.Abort(1)
        os._exit(1)  # MPICH can return from an abort, and leave the ending to its launcher.


def gathered(comm: MPI.Comm, places: Indices, rows: Floats) -> Floats:
    """All ranks' rows, each at its place, on rank 0. The others get no rows."""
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
