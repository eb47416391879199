"""Solves one linearisation after another, each for any number of right-hand sides."""

from dataclasses import replace
from importlib import import_module
from typing import Self

from petsc4py import PETSc

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import RightHandSide
from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.runtime import kernels
from stokesmethods.solvers.linear.global_system import GlobalSystem
from stokesmethods.solvers.linear.interface import Settings
from stokesmethods.solvers.linear.krylov import Iteration, Outcome
from stokesmethods.solvers.linear.outlets import OutletResponses
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import BuildError, SolveError, finding_of
from stokesmethods.support.notices import warn

_ROUGH_RESPONSE_TOLERANCE = 1e-2
"""The tolerance for the responses to Windkessels, where later corrections remove their error."""


class LinearSolver:
    """Holds the latest linearisation, and sets up its preconditioner when that is first needed.

    Use it in a `with` block.
    """

    def __init__(self, problem: DiscreteProblem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.iterations = self.krylov_steps = 0
        self._bytes_streamed = 0
        self._strategy_metrics: dict[str, object] = {}
        self._iteration: Iteration | None = None
        self._global_system: GlobalSystem | None = None
        self._responses: tuple[OutletResponses, float] | None = None
        """The responses for the present matrix, and the tolerance that they were solved to."""
        self._earlier_responses: list[Floats] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # Freeing is collective, and after an error the other ranks may never join in.
        if error is None or self.problem.comm.size == 1:
            self.forget()

    def linearise(self, point: LinearisationPoint) -> None:
        """Condense the system at `point`. Later solves use that matrix."""
        self._forget_linearisation()
        self._global_system = GlobalSystem(CondensedSystem(self.problem, point))

    def forget(self) -> None:
        """Free the linearisation and all of its preconditioner."""
        self.settings.kept.clear()
        self._earlier_responses = []
        self._forget_linearisation()

    def _forget_linearisation(self) -> None:
        if self._global_system:
            self._global_system.destroy()
        self._global_system = self._responses = None
        self._forget_iteration()

    @property
    def global_system(self) -> GlobalSystem:
        assert self._global_system, "`linearise` comes first"
        return self._global_system

    @property
    def system(self) -> CondensedSystem:
        return self.global_system.system

    @property
    def metrics(self) -> dict[str, object]:
        streamed = self.problem.comm.allreduce(self._bytes_streamed)
        return {
            "solver": self.settings.solver,
            "iterations": self.iterations,
            "krylov_steps": self.krylov_steps,
            "bytes_per_iteration": streamed // self.iterations if self.iterations else None,
            "multigrid": None,
            **self._strategy_metrics,
        }

    def solve(
        self,
        rhs: RightHandSide,
        tolerance: float,
        guess: Floats | None = None,
        max_iterations: int = 0,
    ) -> Outcome:
        """Solve to a relative residual, by default in the case's `max_iterations`.

        If that fails and the settings allow it, `direct` takes over, for later solves too.
        """
        limit = max_iterations or self.settings.max_iterations
        try:
            return self._solve(rhs.vector, tolerance, guess, limit)
        except BuildError:
            raise
        except SolveError as error:
            self.settings.kept.clear()  # What was kept from earlier matrices may be the cause.
            if not self.settings.may_factorise or self.settings.solver == "direct":
                raise
            failure = finding_of(error)
        warn(f"`{self.settings.solver}` failed, so `direct` took over. {failure}")
        self.settings = replace(self.settings, solver="direct")
        self.iterations = self.krylov_steps = 0
        self._forget_iteration()
        return self.solve(rhs, tolerance, guess)

    def with_outlets(
        self, state: State, point: LinearisationPoint, tolerance: float = _ROUGH_RESPONSE_TOLERANCE
    ) -> State:
        """The state, changed as the latest matrix predicts so that it fits any Windkessels."""
        if not self.problem.windkessels:
            return state
        if self._responses is None or self._responses[1] > tolerance:
            # A factorisation gains nothing from a guess, and a resumed run would lack it.
            found = OutletResponses(
                self.system,
                lambda rhs, guess: self.solve(rhs, tolerance, guess).solution,
                self._earlier_responses if self.settings.solver != "direct" else (),
            )
            self._responses, self._earlier_responses = (found, tolerance), found.solutions
        return self._responses[0].balanced(state, point)

    def _solve(self, b: Floats, tolerance: float, guess: Floats | None, limit: int) -> Outcome:
        settings, stopwatch = self.settings, self.settings.stopwatch
        if self._iteration is None:
            name = settings.solver.replace("-", "_")
            module = import_module(f"stokesmethods.solvers.strategies.{name}")
            with stopwatch.phase("setup"):
                strategy = module.set_up(self.system, settings)
                self._iteration = Iteration(self.global_system, strategy, settings)
                self._strategy_metrics = strategy.metrics
        with stopwatch.phase("iteration"):
            before = kernels.bytes_streamed
            outcome = self._iteration.run(b, tolerance, limit, guess)
        self._bytes_streamed += kernels.bytes_streamed - before
        self.iterations += outcome.iterations
        self.krylov_steps += outcome.krylov_steps
        return outcome

    def _forget_iteration(self) -> None:
        if self._iteration:
            self._iteration.destroy()
        self._iteration = None
        # On several ranks, PETSc frees the objects that Python drops only when all ask it to.
        PETSc.garbage_cleanup(self.problem.comm)
