"""PETSc's Krylov methods on the condensed system, stopped by the true residual."""

import warnings

import numpy as np
from petsc4py import PETSc

from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.runtime import kernels
from stokesmethods.solvers.interface import Outcome, Settings
from stokesmethods.solvers.vectors import GlobalSystem, Preconditioner
from stokesmethods.support.errors import SolveError

_Reason = PETSc.KSP.ConvergedReason
_TIGHTEST_EXCUSED_TOLERANCE = 1e-12
"""Who asks for more than the default is told that it cannot be had, and not given less."""


def iterate(
    system: CondensedSystem,
    preconditioner: Preconditioner,
    settings: Settings,
    method: str,
    restart: int,
    fallback: Preconditioner | None = None,
) -> Outcome:
    """Run `gmres` or `minres` until the true relative residual is within the tolerance.

    `fallback` takes over from `preconditioner` if twenty iterations gain less than a digit.

    Raises:
        SolveError: If it does not get there.
    """
    with settings.stopwatch.phase("setup"):
        iteration = _Iteration(GlobalSystem(system), preconditioner, fallback, settings)
        solver = PETSc.KSP().create(system.comm)
        solver.setOperators(iteration.system.matrix)
        solver.setType(method)
        solver.pc.setType("python")
        solver.pc.setPythonContext(iteration)
        if method == "gmres":
            solver.setGMRESRestart(restart)
            solver.setPCSide(PETSc.PC.Side.RIGHT)
        solver.setFromOptions()
        solver.setConvergenceTest(iteration.test)
    try:
        with settings.stopwatch.phase("iteration"):
            return iteration.run(solver)
    finally:
        solver.destroy()
        iteration.system.matrix.destroy()


class _Iteration:
    """Runs a Krylov method on the true residual, and again if its own estimate was too hopeful."""

    def __init__(
        self,
        system: GlobalSystem,
        preconditioner: Preconditioner,
        fallback: Preconditioner | None,
        settings: Settings,
    ) -> None:
        self.system, self._preconditioner, self._settings = system, preconditioner, settings
        self._fallback = fallback
        self._x, self._trial, self._work = (system.vector() for _ in range(3))
        self._residuals: list[float] = []
        self._earlier_iterations = 0
        self._first_estimate = 0.0

    def apply(self, _: PETSc.PC, r: PETSc.Vec, z: PETSc.Vec) -> None:
        """PETSc's call for the preconditioner."""
        self.system.precondition(self._preconditioner, r, z)

    def test(self, solver: PETSc.KSP, count: int, estimate: float) -> int:
        """PETSc's call to ask whether to stop."""
        residuals = self._residuals
        if count == 0:
            self._first_estimate = estimate
        if self._earlier_iterations + count < len(residuals):  # A start or restart: nothing new.
            return _Reason.ITERATING
        if solver.getNormType() == PETSc.KSP.NormType.UNPRECONDITIONED:
            residuals.append(estimate / self.system.rhs_norm)
            spent = (
                count > 3 and residuals[-4] * 0.97 < residuals[-1] < 1e-7 * residuals[-1 - count]
            )
        else:
            solver.buildSolution(self._trial).axpy(1.0, self._x)
            residuals.append(self.system.residual(self._trial, self._work))
            spent = estimate < 1e-16 * self._first_estimate
        self._settings.stopwatch.announce("iteration", len(residuals) - 1, residuals[-1])
        if not np.isfinite(residuals[-1]):
            return _Reason.DIVERGED_NANORINF
        if residuals[-1] <= self._settings.tolerance:
            return _Reason.CONVERGED_RTOL
        if self._fallback and count > 20 and residuals[-1] > residuals[-21] / 10:
            return _Reason.DIVERGED_DTOL
        # Either test of `spent` means that round-off has used up this Krylov space.
        return _Reason.CONVERGED_ITS if spent else _Reason.ITERATING

    def run(self, solver: PETSc.KSP) -> Outcome:
        system, settings, residuals = self.system, self._settings, self._residuals
        r, step, streamed = system.vector(), system.vector(), kernels.bytes_streamed
        residuals.append(system.residual(self._x, r))
        while not residuals[-1] <= settings.tolerance:
            start, self._earlier_iterations = residuals[-1], len(residuals) - 1
            solver.setTolerances(max_it=settings.max_iterations - self._earlier_iterations)
            system.make_solvable(r)
            solver.solve(r, step)
            self._x.axpy(1.0, step)
            residuals[-1] = system.residual(self._x, r)
            exhausted = len(residuals) > settings.max_iterations
            if self._fallback and not exhausted and solver.getConvergedReason() < 0:
                self._preconditioner, self._fallback = self._fallback, None
            elif not residuals[-1] <= settings.tolerance and (
                exhausted or not residuals[-1] < start / 2
            ):
                self._fall_short(solver, exhausted)
                break
        iterations = len(residuals) - 1
        streamed = solver.comm.tompi4py().allreduce(kernels.bytes_streamed - streamed)
        metrics: dict[str, object] = {"bytes_per_iteration": streamed // max(iterations, 1)}
        return Outcome(system.local(self._x), iterations, residuals, metrics)

    def _fall_short(self, solver: PETSc.KSP, exhausted: bool) -> None:
        """Fail, unless double precision itself cannot do better."""
        residual, tolerance = self._residuals[-1], self._settings.tolerance
        summary = (
            f"after {len(self._residuals) - 1} iterations the relative residual is {residual:.1e}, "
            f"above the tolerance {tolerance:g}"
        )
        if residual <= self.system.round_off(self._x):
            if tolerance >= _TIGHTEST_EXCUSED_TOLERANCE:
                warnings.warn(f"Round-off stopped the solver: {summary}.", stacklevel=1)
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
        raise SolveError(f"{solver.getType().upper()} did not converge: {summary}. {cause}")
