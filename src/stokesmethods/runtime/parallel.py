"""Errors that end every rank together, so that none is left waiting."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
from mpi4py import MPI

from stokesmethods.support.errors import InputError, ResultFileError, SolveError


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
    for rank, raised in enumerate(comm.allgather(error)):
        if raised is not None:
            raise error if error and rank == comm.rank else raised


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
