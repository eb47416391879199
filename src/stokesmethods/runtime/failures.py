"""An error on one rank ends all of them, wherever it is raised.

Before each collective call the ranks vote on whether any has failed. A rank with an error casts
that vote and makes no call, and then all raise its error. If the others never come to vote, because
they are waiting for it inside PETSc or in an exchange, it reports the error and aborts the job.
"""

import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import numpy as np
from mpi4py import MPI

from stokesmethods.support.errors import message_and_status

_PATIENCE_SECONDS = 5.0
"""How long a rank that has failed waits for the others to vote."""
_DELIVERY_SECONDS = 0.3
"""Ample for a short message to reach every rank."""
_SHARED = "raised_on_all_ranks"
"""The attribute that marks an error which every rank is already raising."""


def _after_a_vote(collective: Callable[..., Any]) -> Any:
    def call(comm: MPI.Comm, *arguments: Any, **keywords: Any) -> Any:
        raise_together(comm, None)
        return collective(comm, *arguments, **keywords)

    return call


class _VotingComm(MPI.Intracomm):
    """A communicator whose pickling collectives first check whether any rank has failed.

    Buffer calls such as `Allreduce` do not, since inner loops cannot afford it.
    """

    __module__ = MPI.Intracomm.__module__  # petsc4py recognises a communicator by this.

    ballots: MPI.Comm
    """A duplicate, on which a vote cannot be mistaken for another call."""

    allgather = _after_a_vote(MPI.Intracomm.allgather)
    allreduce = _after_a_vote(MPI.Intracomm.allreduce)
    bcast = _after_a_vote(MPI.Intracomm.bcast)
    gather = _after_a_vote(MPI.Intracomm.gather)
    scatter = _after_a_vote(MPI.Intracomm.scatter)


@contextmanager
def all_or_none(comm: MPI.Comm) -> Iterator[MPI.Comm]:
    """Either every rank finishes the block, or every rank raises one error, or the job aborts.

    Yields the communicator for the block to use.
    """
    if comm.size == 1 or isinstance(comm, _VotingComm):
        yield comm
        return
    voting = _VotingComm(comm)  # type: ignore[arg-type]
    voting.ballots = comm.Dup()
    try:
        yield voting
        raise_together(voting, None)
    except BaseException as error:
        # A vote sends the others an error, but they may catch it. So vote until all are here.
        first, leaving = _vote(voting, error, is_leaving=True)
        while leaving < comm.size:
            _, leaving = _vote(voting, first, is_leaving=True)
        if first is error:
            raise
        raise first from None  # type: ignore[misc]
    finally:
        voting.ballots.Free()


@contextmanager
def shared_errors(comm: MPI.Comm, *, communicates: bool = False) -> Iterator[None]:
    """Raise on all ranks what the block raises on any, so that they can catch it together.

    If the block `communicates`, the others may be stuck in it, so a failed rank waits only a few
    seconds before it aborts the job. Otherwise it waits for as long as they need.
    """
    try:
        yield
    except GeneratorExit:
        raise
    except BaseException as error:
        if hasattr(error, _SHARED):
            raise
        raise_together(comm, error, is_patient=not communicates)
    raise_together(comm, None)


def raise_together(comm: MPI.Comm, error: BaseException | None, is_patient: bool = True) -> None:
    """Collective: raise on all ranks the `error` of the lowest rank that has one, if any has.

    Unless `is_patient`, a rank with an error aborts the job if the others do not call this soon.
    """
    if comm.size > 1:
        error, _ = _vote(comm, error, is_patient=is_patient)
    if error is not None:
        setattr(error, _SHARED, True)
        raise error


def _vote(
    comm: MPI.Comm, error: BaseException | None, is_patient: bool = False, is_leaving: bool = False
) -> tuple[BaseException | None, int]:
    """The error of the lowest rank that has one, and how many ranks are leaving `all_or_none`."""
    ballots = getattr(comm, "ballots", comm)
    counts = np.array([error is not None, is_leaving], dtype=np.int32)
    request = ballots.Iallreduce(MPI.IN_PLACE, counts)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while error is not None and not is_patient and not request.Test():
        if time.monotonic() > deadline:
            _abort(ballots, error)
        time.sleep(1e-3)
    request.Wait()
    failed, leaving = counts.tolist()
    if not failed:
        return None, leaving
    errors = ballots.allgather(_portable(error))
    rank = next(rank for rank, raised in enumerate(errors) if raised is not None)
    return error if rank == comm.rank else errors[rank], leaving


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def _abort(comm: MPI.Comm, error: BaseException) -> NoReturn:
    message, status = message_and_status(error)
    if _is_first_to_give_up(comm):
        print(f"stokesmethods: {message} (on rank {comm.rank})", file=sys.stderr, flush=True)
        time.sleep(_DELIVERY_SECONDS)  # The launcher drops what it has not yet passed on.
    else:
        time.sleep(_PATIENCE_SECONDS)
    comm.Abort(status)
    os._exit(status)  # MPICH can return from an abort, and leave the ending to its launcher.


def _is_first_to_give_up(comm: MPI.Comm) -> bool:
    """Several ranks may fail at once, and only one should say so."""
    if comm.Iprobe():
        return False
    notices = [comm.Isend(b"", rank) for rank in range(comm.size) if rank != comm.rank]
    deadline = time.monotonic() + _DELIVERY_SECONDS
    while time.monotonic() < deadline:
        MPI.Request.Testall(notices)
        if any(comm.Iprobe(rank) for rank in range(comm.rank)):
            return False
    return True
