"""Wall-clock time by phase."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stokesmethods.runtime import cache, interrupts
from stokesmethods.runtime.failures import raise_together, shared_errors
from stokesmethods.runtime.parallel import summed

type Progress = Callable[[str, int | None, float | None], None]
"""A callback (phase, iteration, relative residual). The last two may be None."""


class Stopwatch:
    """Times the phases of a solve, announces them, and shows them to `-log_view` as stages.

    An error in a phase is raised on all ranks. One in the `progress` callback, or a deferred
    interrupt, is kept until all ranks can raise it together.
    """

    def __init__(self, comm: MPI.Comm, progress: Progress | None = None) -> None:
        self.seconds: dict[str, float] = {"compilation": 0.0}
        self.comm = comm
        self._progress = progress if comm.rank == 0 else None
        self._error: BaseException | None = None

    def announce(self, phase: str, step: int | None = None, residual: float | None = None) -> None:
        try:
            if self._progress and not self._error:
                self._progress(phase, step, residual)
        except BaseException as error:
            self._keep(error)

    def _keep(self, error: BaseException) -> None:
        self._error = self._error or error

    def must_stop(self) -> bool:
        """Whether an error is waiting on any rank."""
        return bool(summed(self.comm, self._error is not None))

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the block's time on the slowest rank to `name`, less any compilation in it."""
        self.announce(name)
        raise_together(self.comm, self._error)
        start, built = time.perf_counter(), cache.seconds_building
        with shared_errors(self.comm, communicates=True), PETSc.Log.Stage(name):
            yield
        times = np.array([cache.seconds_building - built, time.perf_counter() - start])
        self.comm.Allreduce(MPI.IN_PLACE, times, MPI.MAX)
        compiling, elapsed = times.tolist()
        self.seconds["compilation"] += compiling
        self.seconds[name] = self.seconds.get(name, 0.0) + elapsed - compiling

    @contextmanager
    def interrupts_deferred(self) -> Iterator[None]:
        """Hold Ctrl-C and SIGTERM back until `must_stop`, the next phase or the block's end."""
        with interrupts.handled(self._keep):
            yield
        raise_together(self.comm, self._error)

    @contextmanager
    def stepping(self, end: float) -> Iterator[Callable[[float, int], None]]:
        """Silence the phases while stepping. Yields `reach(time, step)`, to report progress."""
        progress, self._progress = self._progress, None

        def reach(now: float, step: int) -> None:
            self._progress = progress
            self.announce(f"t = {now:.6g} of {end:.6g}", step)
            self._progress = None

        try:
            yield reach
        finally:
            self._progress = progress
