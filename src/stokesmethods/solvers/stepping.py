"""Fully implicit time steps of second order.

The formula is the mean of the backward difference formulas of second and third order. It is
A-stable and damps stiff modes as the first does, with half its error.

Each step starts from the three before it, extrapolated, and is corrected with a matrix from an
earlier step for as long as that converges quickly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import zip_longest
from math import ceil, isclose
from operator import add
from typing import Any

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import RightHandSide
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.discretisation.spaces.elements import quadrature
from stokesmethods.meshing.curves import piola, tangents
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.solvers.nonlinear import Newton, is_at_rest, point_at, speed
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError

_CORRECTED, _LOOSEST = 0.03, 1e-4
"""Corrections stop once what is left is this part of the first, and so a third of the step's own
error, and is at most this part of the velocity."""
_TIGHT, _ROUND_OFF = 1e-9, 1e-12
"""Parts of the velocity. The first steps have no predictor to judge by, and the last is what the
user reads, so they are corrected to the first."""
_STALLED = 1e-7
"""Below this part of the velocity, corrections that no longer shrink are rounding errors."""
_MOST_CORRECTIONS = 12
_SLOW = 0.15
"""If a correction is more than this part of the one before, the matrix is out of date."""
_LINEAR_TOLERANCE = 1e-2
"""For the linear solve inside a correction."""
_STARTING_STEPS, _UNJUDGED_STEPS = 3, 6
"""The first have formulas of their own. The error of a sudden start takes longer to die away."""
_PREDICTOR_OVER_ERROR = 11
"""A smooth flow's distance from its extrapolation is about so many times the step's error."""


@dataclass(frozen=True)
class StepHistory:
    """All that the next step depends on."""

    count: int
    times: list[float]
    states: list[State]
    """The last three, the newest first, like their `times`."""
    top_speed: float = 0.0
    worst_error: float = 0.0
    """The greatest error of a single step, as a part of `top_speed`."""
    corrections: int = 0


class Stepper:
    """Takes equal steps of at most `step`, from t = 0 or from the end of a `history`, to `end`."""

    def __init__(
        self, solver: LinearSolver, end: float, step: float, history: StepHistory | None
    ) -> None:
        self._solver, self._problem = solver, solver.problem
        self.history = history or StepHistory(0, [0.0], [_initial_state(solver.problem)])
        count, now = self.history.count, self.history.times[0]
        self.last = count + (0 if isclose(now, end) else ceil((end - now) / step * (1 - 1e-9)))
        """The number of the step that reaches the end."""
        # Where it can, a resumed run takes an unbroken one's times, to the last bit.
        if isclose(now, end * count / self.last):
            count, now = 0, 0.0
        self._times = now + (end - now) * (np.arange(self.last + 1) - count) / (self.last - count)
        self._times[-1] = end
        self.residuals = [0.0]
        self._is_stale = True

    def refresh(self) -> None:
        """Take the next step as a run that resumed here would."""
        self._solver.forget()
        self._is_stale = True

    def __iter__(self) -> Iterator[tuple[State, LinearisationPoint]]:
        problem = self._problem
        while self.history.count < self.last:
            point = LinearisationPoint(time=float(self._times[self.history.count + 1]))
            if problem.flow.fluid.density:
                state, point = self._with_inertia(point)
            else:
                state = self._without_inertia(point)
            self._update(
                count=self.history.count + 1,
                times=[point.time, *self.history.times[:2]],
                states=[State(state.u, state.x), *self.history.states[:2]],
            )
            yield state, point_at(problem, state, point)

    def _update(self, **changes: Any) -> None:
        self.history = replace(self.history, **changes)

    def _without_inertia(self, point: LinearisationPoint) -> State:
        """Each time has its own steady flow."""
        problem, solver = self._problem, self._solver
        if problem.assembler.is_nonlinear:
            newton, last = Newton(solver), self.history.states[0]
            state = newton.converge(last, point, is_near=True) if self.history.count else None
            state = state or newton.from_rest(point)
            self.residuals = newton.residuals
            self._update(corrections=self.history.corrections + newton.steps)
            return state
        if self._is_stale or problem.assembler.changes_with_time:
            self._linearise(point)
        state, self.residuals = solve_linear(solver, point, solver.settings.tolerance)
        return state

    def _with_inertia(self, point: LinearisationPoint) -> tuple[State, LinearisationPoint]:
        history = self.history
        ages = point.time - np.array(history.times)
        rate, *earlier = _derivative_weights(ages)
        past = sum(-weight * state.u for weight, state in zip(earlier, history.states, strict=True))
        point = replace(point, rate=rate, past=np.asarray(past))
        # The initial velocity need not fit the boundary data, so it predicts nothing.
        known = history.states[: max(history.count, 1)]
        weights = _polynomial_weights(ages[: len(known)], derivative=0)
        guess = reduce(add, (w * state for w, state in zip(weights, known, strict=True)))
        self._is_stale |= history.count < _STARTING_STEPS
        state = self._corrected(guess, point)
        if state is None:
            newton = Newton(self._solver)
            state, self._is_stale = newton.converge(known[0], point), True
            self._update(corrections=self.history.corrections + newton.steps)
            if failure := newton.linear_failure:
                raise SolveError(
                    f"The linear solve in the step to t = {point.time:.6g} failed. {failure}"
                )
        if state is None:
            raise SolveError(
                f"The step to t = {point.time:.6g} did not converge: `time.step` is too large for "
                "this flow. Try a quarter of it."
            )
        is_moving = not is_at_rest(self._problem, state, point)
        top_speed = max(history.top_speed, speed(self._problem, state) * is_moving)
        self._update(top_speed=top_speed)
        if (
            len(known) > 1
            and top_speed
            and (history.count >= _UNJUDGED_STEPS or history.count + 1 == self.last)
        ):
            error = speed(self._problem, state - guess) / top_speed / _PREDICTOR_OVER_ERROR
            self._update(worst_error=max(history.worst_error, error))
        return state, point

    def _corrected(self, state: State, point: LinearisationPoint) -> State | None:
        """The solution of the step's equations, or None if corrections do not lead to it."""
        problem, history = self._problem, self.history
        is_tight, changes = not _STARTING_STEPS <= history.count < self.last - 1, []
        point = replace(point, newton=not problem.assembler.shear_thinning)
        for _ in range(_MOST_CORRECTIONS):
            here = point_at(problem, state, point)
            if self._is_stale:
                self._linearise(here)
            try:
                before, state = state, self._correct(state, here)
            except SolveError:
                return None
            self._update(corrections=self.history.corrections + 1)
            changes.append(speed(problem, state - before))
            size = max(speed(problem, state), history.top_speed)
            self.residuals = [change / (size or 1.0) for change in changes]
            if is_at_rest(problem, state, point):
                self.residuals = [0.0]
                return state
            if changes[-1] <= _ROUND_OFF * size:
                return state
            if len(changes) == 1:
                continue
            if not changes[-1] < 2 * changes[0]:
                return None
            rate = changes[-1] / changes[-2]
            # Later corrections shrink less than the second does, and Picard's steps hardly at all.
            left = changes[-1] * (min(max(2 * rate, _SLOW), 1) if point.newton else 1)
            aim = _TIGHT * size if is_tight else min(_CORRECTED * changes[0], _LOOSEST * size)
            self._is_stale = rate > _SLOW
            if left <= aim or (rate > 1 / 2 and changes[-1] < _STALLED * size):
                return state
        return None

    def _correct(self, state: State, point: LinearisationPoint) -> State:
        rhs = RightHandSide(self._solver.system, point, state)
        outcome = self._solver.solve(rhs, _LINEAR_TOLERANCE)
        with self._problem.stopwatch.phase("recovery"):
            return rhs.recover(outcome.solution)

    def _linearise(self, point: LinearisationPoint) -> None:
        self._solver.linearise(point)
        self._is_stale = False


def _derivative_weights(ages: Floats) -> list[float]:
    """Of the new state and of the earlier ones, which are `ages` older, in ∂u/∂t."""
    # One first step of first order does not lower the order of the whole.
    second, third = (_polynomial_weights(np.append(0, ages[:order]), 1) for order in (2, 3))
    return [(a + b) / 2 for a, b in zip_longest(second, third, fillvalue=0.0)]


def _polynomial_weights(ages: Floats, derivative: int) -> list[float]:
    """Those that give the present value (0) or slope (1) of the polynomial through past values."""
    powers = np.vander(-ages / ages[-1], increasing=True)
    return (np.linalg.inv(powers)[derivative] / ages[-1] ** derivative).tolist()


def _initial_state(problem: DiscreteProblem) -> State:
    """The initial velocity, projected on each cell. The first step makes it divergence-free."""
    state, initial, element = problem.at_rest(), problem.flow.initial, problem.elements.velocity
    if initial is None:
        return state
    d = element.dimension
    points, weights = quadrature(d, 2 * element.degree + 4)
    projection = np.linalg.solve(element.mass, element.values(points).T * weights)
    with shared_errors(problem.comm):
        for batch in problem.partition.batches(d * len(points)):
            values = initial(batch.points(points).reshape(d, -1)).T.reshape(len(batch.cells), -1, d)
            if batch.displacements is not None:
                mapping = piola(batch.corners, tangents(batch.corners, batch.displacements, points))
                values = (values[:, :, None] @ np.linalg.inv(mapping))[:, :, 0]
            state.u[batch.cells] = projection @ values
    space = problem.space.ubar
    traces = element.values(problem.elements.facet_nodes(space.continuous)) @ state.u
    sums, counts = space.assemble(traces), space.assemble(np.ones(space.cell_nodes.shape))
    space.sum_shared(sums)
    space.sum_shared(counts)
    problem.space.split(state.x).ubar[:] = sums / counts[:, None]
    return state
