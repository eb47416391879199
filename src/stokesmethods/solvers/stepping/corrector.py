"""Solves one time step by modified Newton: the matrix is kept while it converges quickly."""

from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import Residual
from stokesmethods.discretisation.problem import State
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.parallel import greatest
from stokesmethods.solvers.iterates import is_at_rest, point_at, speed
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import BALANCED, imbalance, solve_linear
from stokesmethods.solvers.nonlinear import Newton
from stokesmethods.solvers.snes import (
    STALLED,
    Progress,
    Reason,
    correct,
    is_round_off,
    solve_nonlinear,
)
from stokesmethods.solvers.stepping.history import Linearised
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError

_CORRECTED = 0.02
"""Corrections leave at most this part of the predictor's residual, and of its error. More would
spoil the next predictor."""
_ROUND_OFF = 1e-12
"""The least error to aim for, as a part of the velocity."""
_SAFETY = 2
"""A correction may reduce the error less than it does the residual, by up to this factor."""
_MOST_CORRECTIONS = 12
_SLOW_CONTRACTION = 0.15
"""If a correction leaves more than this part of the residual, the matrix is out of date."""
_DRIFT = 1.05
"""The matrix is also out of date if a coefficient has changed by this factor anywhere."""
_LINEAR_TOLERANCES = (1e-4, 1e-2)
"""The tightest and the loosest, for the linear solve inside a correction."""
_FIRST_TOLERANCE, _ESTIMATE_TOLERANCE = 1e-1, 3e-2
"""For the second flow, which only estimates the error: in its first solve, and in later ones."""
_SURPRISE, _NEGLIGIBLE = 0.7, 1e-5
"""A correction of the second flow is large if it exceeds both `_SURPRISE` times the expected error
and `_NEGLIGIBLE` times the velocity."""


class Corrector:
    """Counts its `corrections`. A resumed run gives it where its matrix was `linearised`."""

    def __init__(
        self, solver: LinearSolver, linearised: Linearised | None, corrections: int
    ) -> None:
        self._solver, self._problem = solver, solver.problem
        self.linearised, self.corrections = linearised, corrections
        self._has_matrix = False
        self._residuals: list[float] = [0.0]

    def residuals(self, state: State, top_speed: float) -> list[float]:
        """The latest step's residuals, relative to the terms of its `state` at the `top_speed`."""
        if not self._problem.flow.fluid.density:
            return self._residuals
        terms = self._solver.global_system.terms(state.x, "up") or 1.0
        terms *= max(top_speed / (speed(self._problem, state) or np.inf), 1)
        return [norm / terms for norm in self._residuals]

    def forget_preconditioner(self) -> None:
        """Drop the parts that outlast a matrix, since a resumed run would not have them."""
        if self._solver.settings.solver != "direct" and not self._problem.flow.is_unchanging:
            self._solver.forget()
            self._has_matrix = False

    def solve(
        self,
        guess: State,
        last: State,
        point: LinearisationPoint,
        allowed: float,
        allowed_imbalance: float = BALANCED / 2,
    ) -> State | None:
        """The solution at `point`, or None if it is not within reach.

        Args:
            guess: The predicted state.
            last: The state of the step before, which is a safer guess.
            point: The time, and the formula for the time derivative.
            allowed: The greatest error to leave, as a part of the speed.
            allowed_imbalance: The greatest net outflow to leave, as a part of the flow.

        Raises:
            SolveError: If a linear solve fails.
        """
        if not self._problem.flow.fluid.density:
            return self._steady_flow(last, point)
        may_be_at_rest = self._problem.assembler.shear_thinning and not point.top_speed
        if may_be_at_rest and (rest := self._state_at_rest(last, point)):
            return rest
        point = replace(point, newton=True)
        self._update_matrix(guess, point)
        rules = _StepRules(self, self._solver, point.top_speed, allowed, allowed_imbalance)
        outcome = solve_nonlinear(self._solver, guess, point, rules)
        self.corrections += len(outcome.progress.changes)
        self._residuals = outcome.progress.norms
        if outcome.has_converged:
            if (
                outcome.reason == Reason.CONVERGED_FNORM_RELATIVE
                and outcome.progress.contraction > _SLOW_CONTRACTION
            ):
                self.linearised = None
            return outcome.progress.state

        newton, self.linearised = Newton(self._solver, allowed), None
        state = newton.from_guess(last, point)
        self.corrections += newton.steps
        self._residuals = newton.norms
        if failure := newton.linear_failure:
            raise SolveError(
                f"The linear solve in the step to t = {point.time:.6g} failed. {failure}"
            )
        return state

    def second_flow(
        self, state: State, expected: State, point: LinearisationPoint, is_first: bool
    ) -> State:
        """The flow without truncation errors, at `point`, from the guess `state − expected`.

        One rough correction will do, unless it is large. The matrix or the rough solve may then be
        failing for a mode that would grow from step to step. `is_first` marks the first estimate
        after a start, in which no mode has grown yet.
        """
        guess, tolerance = state - expected, _FIRST_TOLERANCE if is_first else _ESTIMATE_TOLERANCE
        first = self._corrected(guess, point, tolerance)
        is_old = self.linearised and self.linearised.time != point.time
        if not is_old and (is_first or self._solver.settings.solver == "direct"):
            return first
        change = self._max_on_facets(first - guess)
        if change <= max(
            _SURPRISE * self._max_on_facets(expected), _NEGLIGIBLE * self._max_on_facets(state)
        ):
            return first
        second = self._corrected(first, point, tolerance)
        if is_old and self._max_on_facets(second - first) > _SLOW_CONTRACTION * change:
            self.linearised = None
        return second

    def _corrected(self, guess: State, point: LinearisationPoint, tolerance: float) -> State:
        residual = Residual.of(self._solver.system, point_at(self._problem, guess, point), guess)
        return correct(self._solver, residual, point, tolerance)

    def _max_on_facets(self, state: State) -> float:
        return greatest(self._problem.comm, np.abs(self._problem.space.split(state.x).ubar))

    def linearise(self, at: Linearised) -> None:
        point = LinearisationPoint(
            at.time, newton=True, rate=at.rate, top_speed=at.top_speed, scalars=at.state.scalars
        )
        self._solver.linearise(point_at(self._problem, at.state, point))
        self.linearised, self._has_matrix = at, True
        self._coefficients = self._coefficients_at(at.time, at.rate)

    def _update_matrix(self, guess: State, point: LinearisationPoint) -> None:
        if self.linearised and not self._has_matrix:
            self.linearise(self.linearised)
        if not (self.linearised and self._still_suits(point)):
            self.linearise(Linearised(point.time, point.rate, point.top_speed, guess))

    def _still_suits(self, point: LinearisationPoint) -> bool:
        assert self.linearised
        if not self._problem.assembler.changes_with_time and point.rate == self.linearised.rate:
            return True
        new, old = self._coefficients_at(point.time, point.rate), self._coefficients
        is_near = ((new <= _DRIFT * old) & (old <= _DRIFT * new)).all()
        return all(self._problem.comm.allgather(is_near))

    def _coefficients_at(self, time: float, rate: float) -> Floats:
        """The coefficients at the matrix's shear rates, so that only `time` and `rate` count."""
        assert self.linearised
        _, _, top_speed, state = self.linearised
        point = LinearisationPoint(time, rate=rate, top_speed=top_speed, scalars=state.scalars)
        point = point_at(self._problem, state, point)
        with shared_errors(self._problem.comm):
            return self._problem.assembler.coefficients(point)

    def _state_at_rest(self, last: State, point: LinearisationPoint) -> State | None:
        """The new state if the fluid stays at rest, and otherwise None.

        A linear solve decides. Corrections would take their own errors for shear rates.
        """
        problem = self._problem
        if not problem.flow.force or (
            speed(problem, last) and not is_at_rest(problem, last, point)
        ):
            return None
        self._solver.linearise(point)
        self.linearised = None
        state, _ = solve_linear(self._solver, point, self._solver.settings.tolerance)
        self._residuals = [0.0]
        return state if is_at_rest(problem, state, point) else None

    def _steady_flow(self, last: State, point: LinearisationPoint) -> State:
        """Without inertia, each time has its own steady flow."""
        solver, assembler = self._solver, self._problem.assembler
        if assembler.is_nonlinear:
            newton = Newton(solver)
            state = newton.from_last(last, point)
            self._residuals = newton.residuals
            self.corrections += newton.steps
            return state
        if not self._has_matrix or assembler.changes_with_time:
            solver.linearise(point)
            self._has_matrix = True
        state, self._residuals = solve_linear(solver, point, solver.settings.tolerance)
        return state


@dataclass
class _StepRules:
    """The `Rules` for a time step. The limits are those of `Corrector.solve`."""

    corrector: Corrector
    solver: LinearSolver
    top_speed: float
    allowed: float
    allowed_imbalance: float

    @property
    def options(self) -> dict[str, object]:
        return {"snes_max_it": _MOST_CORRECTIONS, "snes_linesearch_type": "basic"}

    def before_step(self, progress: Progress) -> float:
        state, point = replace(progress.state, scalars=progress.point.scalars), progress.point
        if progress.changes and progress.contraction > _SLOW_CONTRACTION:
            self.corrector.linearise(Linearised(point.time, point.rate, point.top_speed, state))
        if not progress.changes:
            return _LINEAR_TOLERANCES[1]
        aim = min(
            self.allowed_imbalance
            / (imbalance(self.solver.problem, state) or self.allowed_imbalance),
            self._aimed_error(progress) / (self._error(progress) or 1.0),
        )
        return float(np.clip(aim / 2, *_LINEAR_TOLERANCES))

    def verdict(self, progress: Progress, _: PETSc.SNES) -> int:
        problem, norms, changes = self.solver.problem, progress.norms, progress.changes
        if not changes:
            return Reason.ITERATING if norms[0] else Reason.CONVERGED_FNORM_ABS
        self.top_speed = max(self.top_speed, speed(problem, progress.state))
        has_fallen = norms[-1] <= _CORRECTED * norms[0]
        is_small = has_fallen and self._error(progress) <= self._aimed_error(progress)
        if is_small and imbalance(problem, progress.state) <= self.allowed_imbalance:
            return Reason.CONVERGED_FNORM_RELATIVE
        is_still = changes[-1] <= STALLED * self.top_speed or is_at_rest(
            problem, progress.state, progress.point
        )
        if is_still and is_round_off(self.solver, progress):
            return Reason.CONVERGED_FNORM_ABS
        is_diverging = changes[-1] > 2 * changes[0] and norms[-1] > norms[0]
        return Reason.DIVERGED_DTOL if is_diverging else Reason.ITERATING

    def _aimed_error(self, progress: Progress) -> float:
        wanted = min(_CORRECTED * progress.changes[0], self.allowed * self.top_speed)
        return max(wanted, _ROUND_OFF * self.top_speed)

    def _error(self, progress: Progress) -> float:
        """The sum of the corrections still to come, as a geometric series."""
        contraction = progress.contraction
        return progress.changes[-1] * _SAFETY * contraction / max(1 - contraction, 0.1)
