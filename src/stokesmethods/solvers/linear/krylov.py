"""PETSc's Krylov methods on the condensed system, stopped by the true residual."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from petsc4py import PETSc

from stokesmethods.solvers.linear.global_system import GlobalSystem
from stokesmethods.solvers.linear.interface import Settings, Strategy
from stokesmethods.solvers.linear.petsc import default_options
from stokesmethods.solvers.linear.single_precision import SingleCycle
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import NotConverged, SolveError

_Reason = PETSc.KSP.ConvergedReason
_TIGHTEST_EXCUSED_TOLERANCE = 1e-12
"""The default tolerance. Round-off may stop a solve short of it, but not of a tighter one."""
_MOST_REFINEMENTS = 8
_REFINEMENT_MARGIN = 1e-3
"""With a loose tolerance, iterative refinement stops at this part of it."""
_LEAST_GAIN_OF_A_CYCLE = 20
"""If a single-precision cycle reduces the residual by less, the fallback takes over."""
_STALL_ITERATIONS, _STALL_RATIO, _STALL_BELOW = 3, 0.97, 1e-7
"""A Krylov run has stalled if its last few iterations leave `_STALL_RATIO` of the residual, and
that is already below `_STALL_BELOW` times its first."""
_USERS_METHODS = ("gmres", "fgmres", "lgmres", "dgmres", "bcgs", "gcr", "minres")
"""What -ksp_type may choose. A .petscrc meant for other programs often says `preonly` or `cg`."""


@dataclass(frozen=True)
class Outcome:
    solution: Floats
    iterations: int
    krylov_steps: int
    """An iteration is `Strategy.stride` of these."""
    residuals: list[float]
    """The relative residual by iteration. The last is recomputed from the solution."""
    rhs_norm: float


class Iteration:
    """Runs a Krylov method, and restarts it if the true residual is above the method's estimate."""

    def __init__(self, system: GlobalSystem, strategy: Strategy, settings: Settings) -> None:
        self._system, self._stopwatch = system, settings.stopwatch
        self._is_strict = settings.tolerance < _TIGHTEST_EXCUSED_TOLERANCE
        self._x, self._r, self._step, self._trial = (system.vector() for _ in range(4))
        self._solver: PETSc.KSP = None
        self._use_strategy(strategy)

    def _use_strategy(self, strategy: Strategy) -> None:
        self.destroy()
        self._strategy = strategy
        if strategy.method == "refinement":
            return
        self._solver = solver = PETSc.KSP().create(self._system.matrix.comm)
        solver.setOperators(self._system.matrix)
        self._set_method()
        # A long basis on a hard problem loses its orthogonality, and the iteration then stalls.
        options = {"ksp_gmres_cgs_refinement_type": "refine_always"} if strategy.stride > 1 else {}
        with default_options(None, options):
            solver.setFromOptions()
        if solver.getType() not in (*_USERS_METHODS, "python"):
            self._set_method()
        if solver.getType() in ("gmres", "fgmres", "python"):
            solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            solver.setPCSide(PETSc.PC.Side.RIGHT)
        solver.setInitialGuessNonzero(False)
        solver.setErrorIfNotConverged(False)
        solver.pc.setType("python")
        solver.pc.setPythonContext(_Preconditioner(self))
        solver.setConvergenceTest(self._convergence_test)

    def _set_method(self) -> None:
        solver, strategy = self._solver, self._strategy
        solver.setType("python" if strategy.method == "cycles" else strategy.method)
        if strategy.method == "cycles":
            solver.setPythonContext(SingleCycle(self._system, strategy))
        elif strategy.method in ("gmres", "fgmres"):
            solver.setGMRESRestart(strategy.restart)

    @cached_property
    def _work(self) -> PETSc.Vec:
        return self._system.vector()

    def destroy(self) -> None:
        if self._solver:
            self._solver.destroy()

    def run(
        self, b: Floats, tolerance: float, max_iterations: int, guess: Floats | None
    ) -> Outcome:
        """Iterate until the true relative residual is within the tolerance, or raise SolveError.

        `b` is an additive vector. The `guess` and the solution are consistent ones.
        """
        system = self._system
        norm = system.take_rhs(b)
        system.set(self._x, guess)
        system.rhs.copy(self._r)
        first = float(norm > 0) if guess is None else system.residual(self._x, self._r)
        self._tolerance, self._residuals = tolerance, [first]
        self._krylov_steps = 0
        iterations = self._iterate(max_iterations) if self._solver else self._refine()
        solution = system.local(self._x).copy()
        return Outcome(solution, iterations, self._krylov_steps, self._residuals, system.rhs_norm)

    def precondition(self, r: PETSc.Vec, z: PETSc.Vec) -> None:
        self._system.precondition(self._strategy.preconditioner, r, z)

    def _refine(self) -> int:
        """Iterative refinement with an exact preconditioner. It counts as no iterations."""
        system, residuals, tolerance = self._system, self._residuals, self._tolerance
        for _ in range(_MOST_REFINEMENTS):
            system.make_solvable(self._r)
            self.precondition(self._r, self._step)
            self._x.axpy(1.0, self._step)
            residuals.append(system.residual(self._x, self._r))
            # A full solve goes on to round-off. One that is a step of something else need not.
            is_loose = tolerance > _TIGHTEST_EXCUSED_TOLERANCE
            is_enough = is_loose and residuals[-1] < _REFINEMENT_MARGIN * tolerance
            least_gain = 100 if residuals[-1] < tolerance else 2
            if is_enough or not residuals[-1] < residuals[-2] / least_gain:
                break
        if not (residuals[-1] <= tolerance or residuals[-1] <= system.round_off(self._x)):
            raise SolveError(
                f"The direct solver reached a relative residual of only {residuals[-1]:.1e}: the "
                "system is singular or nearly so. Use `penalty: safe`, and check the mesh for "
                "slivers."
            )
        return 0

    def _iterate(self, max_iterations: int) -> int:
        system, residuals = self._system, self._residuals
        while not residuals[-1] <= self._tolerance:
            solver = self._solver
            start, self._earlier_iterations = residuals[-1], len(residuals) - 1
            stride = self._strategy.stride
            solver.setTolerances(max_it=stride * (max_iterations - self._earlier_iterations))
            system.make_solvable(self._r)
            self._call_petsc()
            self._krylov_steps += solver.getIterationNumber()
            self._trial.waxpy(1.0, self._step, self._x)
            reached = system.residual(self._trial, self._r)
            if np.isfinite(reached):
                self._trial.copy(self._x)
            else:
                reached = system.residual(self._x, self._r)
            # A Krylov method that breaks down at once has still spent an iteration.
            residuals[max(len(residuals) - 1, self._earlier_iterations + 1) :] = [reached]
            exhausted = len(residuals) > max_iterations
            is_slow = self._strategy.method == "cycles" and reached > max(
                start / self._least_gain(), self._tolerance
            )
            has_failed = is_slow or solver.getConvergedReason() < 0
            if self._strategy.fallback and has_failed and not exhausted:
                self._use_strategy(self._strategy.fallback())
            elif not reached <= self._tolerance and (exhausted or not reached < start / 2):
                self._fail_unless_round_off(solver, exhausted)
                break
        return len(residuals) - 1

    def _least_gain(self) -> float:
        """The factor by which the single-precision cycle that has just ended had to gain."""
        if not self._strategy.patience:
            return _LEAST_GAIN_OF_A_CYCLE
        iterations = len(self._residuals) - 1 - self._earlier_iterations
        return max(10 ** (iterations / self._strategy.patience), 2)

    def _call_petsc(self) -> None:
        """PETSc would turn an interrupt into a page of errors, and any exception into a number."""
        with self._stopwatch.interrupts_deferred():
            try:
                self._solver.solve(self._r, self._step)
            except PETSc.Error as error:
                raise error.__cause__ or error from None

    def _convergence_test(self, solver: PETSc.KSP, count: int, estimate: float) -> int:
        """KSP's convergence test, after `count` Krylov steps. It also records the residuals."""
        if count == 0:
            self._first_estimate, self._step_residuals = estimate, [self._residuals[-1]]
        norms = self._step_residuals
        if count < len(norms):  # A start or restart: nothing new.
            return _Reason.ITERATING
        if solver.getNormType() == PETSc.KSP.NormType.UNPRECONDITIONED:
            norms.append(estimate / self._system.rhs_norm)
            back = _STALL_ITERATIONS * self._strategy.stride
            spent = (
                count > back
                and norms[-1 - back] * _STALL_RATIO < norms[-1] < _STALL_BELOW * norms[0]
            )
        else:
            solver.buildSolution(self._trial).axpy(1.0, self._x)
            norms.append(self._system.residual(self._trial, self._work))
            spent = estimate < 1e-16 * self._first_estimate
        iteration = self._earlier_iterations + ceil(count / self._strategy.stride)
        self._residuals[iteration:] = norms[-1:]
        self._stopwatch.announce("iteration", iteration, norms[-1])
        if self._stopwatch.must_stop() or not np.isfinite(norms[-1]):
            return _Reason.DIVERGED_NANORINF
        if norms[-1] <= self._tolerance:
            return _Reason.CONVERGED_RTOL
        window = self._strategy.patience * self._strategy.stride
        is_watched = self._strategy.fallback and window
        if is_watched and count >= window and norms[-1] > norms[-1 - window] / 10:
            return _Reason.DIVERGED_DTOL
        # Either test of `spent` means that round-off has used up this Krylov space.
        return _Reason.CONVERGED_ITS if spent else _Reason.ITERATING

    def _fail_unless_round_off(self, solver: PETSc.KSP, exhausted: bool) -> None:
        residual = self._residuals[-1]
        if residual <= self._system.round_off(self._x):
            if not self._is_strict:
                return
            cause = "Round-off allows no less; raise `tolerance`."
        elif exhausted:
            cause = "Raise `max_iterations`, or use `solver: direct`."
        else:
            names = {code: name for name, code in vars(_Reason).items() if name.isupper()}
            cause = (
                f"It has stopped making progress (PETSc: {names[solver.getConvergedReason()]}). "
                "The penalty may be too small here: use `penalty: safe` or `solver: direct`."
            )
        method = "GMRES" if solver.getType() in ("python", "fgmres") else solver.getType().upper()
        raise NotConverged(
            f"{method} did not converge: after {len(self._residuals) - 1} "
            f"iterations the relative residual is {residual:.1e}, above the tolerance "
            f"{self._tolerance:g}.",
            cause,
        )


@dataclass
class _Preconditioner:
    """The context of a `python` PC. Given the `Iteration`, PETSc would call its `destroy`."""

    iteration: Iteration

    def apply(self, _: PETSc.PC, r: PETSc.Vec, z: PETSc.Vec) -> None:
        self.iteration.precondition(r, z)
