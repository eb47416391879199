"""Wall-clock time by phase."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI
from petsc4py import PETSc

from stokesmethods.runtime import cache

type Progress = Callable[[str, int | None, float | None], None]
"""Told the phase, and while iterating also the iteration and its relative residual."""


class Stopwatch:
    """Times the phases of a solve, announces them, and shows them to `-log_view` as stages."""

    def __init__(self, comm: MPI.Comm, progress: Progress | None = None) -> None:
        self.seconds: dict[str, float] = {"compilation": 0.0}
        self._comm = comm
        self._progress = progress if comm.rank == 0 else None

    def announce(self, phase: str, step: int | None = None, residual: float | None = None) -> None:
        if self._progress:
            self._progress(phase, step, residual)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the block's time on the slowest rank to `name`, less any compilation in it."""
        self.announce(name)
        start, built = time.perf_counter(), cache.seconds_building
        with PETSc.Log.Stage(name):
            yield
        compiling = self._comm.allreduce(cache.seconds_building - built, MPI.MAX)
        elapsed = self._comm.allreduce(time.perf_counter() - start, MPI.MAX)
        self.seconds["compilation"] += compiling
        self.seconds[name] = self.seconds.get(name, 0.0) + elapsed - compiling
