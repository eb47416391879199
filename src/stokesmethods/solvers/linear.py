"""Solves the condensed system for one right-hand side after another."""

from dataclasses import replace
from importlib import import_module
from typing import Self

from petsc4py import PETSc

from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.runtime import kernels
from stokesmethods.solvers.interface import Settings
from stokesmethods.solvers.krylov import Iteration, Outcome
from stokesmethods.solvers.vectors import GlobalSystem
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError
from stokesmethods.support.notices import warn


class LinearSolver:
    """A strategy's preconditioner, kept until the matrix changes. Use it in a `with` block."""

    def __init__(self, system: CondensedSystem, settings: Settings) -> None:
        self.system, self.settings = system, settings
        self.iterations = self.krylov_steps = 0
        self._streamed = 0
        self._own_metrics: dict[str, object] = {}
        self._iteration: Iteration | None = None
        self._whole: GlobalSystem | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # Freeing is collective, and after an error the other ranks may never join in.
        if error is None or self.system.comm.size == 1:
            self.forget()

    def forget(self) -> None:
        """Free all that belongs to the present matrix."""
        for held in (self._iteration, self._whole):
            if held:
                held.destroy()
        self._iteration = self._whole = held = None
        # On several ranks, PETSc frees the objects that Python drops only when all ask it to.
        PETSc.garbage_cleanup(self.system.comm)

    @property
    def whole(self) -> GlobalSystem:
        self._whole = self._whole or GlobalSystem(self.system)
        return self._whole

    @property
    def metrics(self) -> dict[str, object]:
        streamed = self.system.comm.allreduce(self._streamed)
        return {
            "solver": self.settings.solver,
            "iterations": self.iterations,
            "krylov_steps": self.krylov_steps,
            "bytes_per_iteration": streamed // self.iterations if self.iterations else None,
            "multigrid": None,
            **self._own_metrics,
        }

    def solve(
        self, tolerance: float, guess: Floats | None = None, max_iterations: int = 0
    ) -> Outcome:
        """Solve to a relative residual, by default in the case's `max_iterations`."""
        try:
            return self._solve(tolerance, guess, max_iterations or self.settings.max_iterations)
        except SolveError as error:
            if not self.settings.may_factorise or self.settings.solver == "direct":
                raise
            failure = str(error).partition(". ")[0]
        warn(f"`{self.settings.solver}` failed, so `direct` took over. {failure}.")
        self.settings = replace(self.settings, solver="direct")
        self.iterations = self.krylov_steps = 0
        self.forget()
        return self.solve(tolerance, guess)

    def _solve(self, tolerance: float, guess: Floats | None, max_iterations: int) -> Outcome:
        settings, stopwatch = self.settings, self.settings.stopwatch
        if self._iteration is None:
            module = import_module(f".strategies.{settings.solver.replace('-', '_')}", __package__)
            with stopwatch.phase("setup"):
                strategy = module.set_up(self.system, settings)
                self._iteration = Iteration(self.whole, strategy, settings)
                self._own_metrics = strategy.metrics
        with stopwatch.phase("iteration"):
            before = kernels.bytes_streamed
            outcome = self._iteration.run(tolerance, max(max_iterations, 1), guess)
        self._streamed += kernels.bytes_streamed - before
        self.iterations += outcome.iterations
        self.krylov_steps += outcome.krylov_steps
        return outcome
