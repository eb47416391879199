"""Fully implicit time steps of second order.

The formula is the mean of the backward difference formulas of second and third order. It is
A-stable and damps stiff modes as the first does, with half its error.

Each step starts from the three before it, extrapolated, and is corrected with a matrix from an
earlier step for as long as that converges quickly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from stokesmethods.discretisation.assembly import Moment
from stokesmethods.discretisation.elements import quadrature
from stokesmethods.discretisation.system import CondensedSystem, State
from stokesmethods.meshing.curves import piola, tangents
from stokesmethods.runtime.parallel import shared_errors
from stokesmethods.solvers.accuracy import solve_linear
from stokesmethods.solvers.linear import LinearSolver
from stokesmethods.solvers.nonlinear import STEP_TOLERANCE, Newton, moment_at, speed
from stokesmethods.support.errors import SolveError

_CORRECTED = 0.03
"""Corrections stop at this part of the first, which is of the size of the step's own error."""
_MOST_CORRECTIONS = 12
# One first step of first order does not lower the order of the whole.
_FORMULAS = ((1, -1), (3 / 2, -2, 1 / 2), (5 / 3, -5 / 2, 1, -1 / 6))
_PREDICTORS = ((1,), (2, -1), (3, -3, 1))


@dataclass
class Course:
    """All that the next step depends on."""

    step: int = 0
    states: list[State] = field(default_factory=list)
    """The last three, the newest first."""
    top_speed: float = 0.0
    worst_error: float = 0.0
    """The greatest error of a single step, as a part of `top_speed`."""
    corrections: int = 0


class Stepper:
    def __init__(self, solver: LinearSolver, end: float, steps: int, course: Course | None) -> None:
        self._solver, self._system = solver, solver.system
        self._end, self._steps = end, steps
        self.course = course or Course(states=[_initial_state(solver.system)])
        self.residuals = [0.0]
        self._is_stale = True

    def refresh(self) -> None:
        """Take the next step as a run that resumed here would."""
        self._is_stale = True

    def __iter__(self) -> Iterator[tuple[State, Moment]]:
        system, course = self._system, self.course
        while course.step < self._steps:
            moment = Moment(time=self._end * (course.step + 1) / self._steps)
            if system.flow.fluid.density:
                state, moment = self._with_inertia(moment)
            else:
                state = self._without_inertia(moment)
            course.step, course.states = course.step + 1, [state, *course.states[:2]]
            yield state, moment_at(system, state, moment)

    def _without_inertia(self, moment: Moment) -> State:
        """Each time has its own steady flow."""
        system, solver = self._system, self._solver
        if system.assembler.is_nonlinear:
            newton, last = Newton(solver), self.course.states[0]
            state = newton.converge(last, moment, is_near=True) if self.course.step else None
            state = state or newton.from_rest(moment)
            self.residuals = newton.residuals
            self.course.corrections += newton.steps
            return state
        if self._is_stale or system.assembler.changes_with_time:
            self._linearise(moment)
        state, self.residuals = solve_linear(solver, moment, solver.settings.tolerance)
        return state

    def _with_inertia(self, moment: Moment) -> tuple[State, Moment]:
        course, rate = self.course, self._steps / self._end
        now, (own, *earlier) = course.states[0], _FORMULAS[len(course.states) - 1]
        past = sum(-weight * state.u for weight, state in zip(earlier, course.states, strict=True))
        moment = replace(moment, rate=own * rate, past=rate * np.asarray(past))
        # The initial velocity need not fit the boundary data, so it predicts nothing.
        known = course.states[: max(course.step, 1)]
        weights = _PREDICTORS[len(known) - 1]
        guess = State(
            *(
                sum(w * getattr(s, name) for w, s in zip(weights, known, strict=True))
                for name in "ux"
            )
        )
        self._is_stale |= course.step < 3
        state = self._corrected(guess, moment)
        if state is None:
            newton = Newton(self._solver)
            state, self._is_stale = newton.converge(now, moment, is_near=False), True
            course.corrections += newton.steps
        if state is None:
            raise SolveError(
                f"The step to t = {moment.time:.6g} did not converge: `time.step` is too large for "
                "this flow. Try a quarter of it."
            )
        course.top_speed = max(course.top_speed, speed(self._system, state))
        if (
            len(known) > 1
            and course.top_speed
            and (course.step > 5 or course.step + 1 == self._steps)
        ):
            error = speed(self._system, state - guess) / course.top_speed / 11
            course.worst_error = max(course.worst_error, error)
        return state, moment

    def _corrected(self, state: State, moment: Moment) -> State | None:
        system, solver, changes = self._system, self._solver, []
        is_last = self.course.step + 1 == self._steps
        for count in range(_MOST_CORRECTIONS):
            here = moment_at(
                system, state, replace(moment, newton=not system.assembler.shear_thinning)
            )
            if self._is_stale:
                self._linearise(here)
            system.load(here, state)
            try:
                outcome = solver.solve(STEP_TOLERANCE)
            except SolveError:
                return None
            with solver.settings.stopwatch.phase("recovery"):
                before, state = state, system.recover(outcome.solution)
            self.course.corrections += 1
            changes.append(speed(system, state - before))
            size = max(speed(system, state), self.course.top_speed)
            self.residuals = [change / (size or 1.0) for change in changes]
            aim = (
                1e-9 * size
                if is_last or self.course.step < 3
                else min(_CORRECTED * changes[0], 1e-4 * size)
            )
            if changes[-1] <= max(aim, 1e-12 * size) or (
                count > 1 and changes[-2] / 2 < changes[-1] < 1e-7 * size
            ):
                return state
            if count and not changes[-1] < 2 * changes[0]:
                return None
            self._is_stale = (count > 0 and changes[-1] > changes[-2] / 10) or count % 4 == 3
        return None

    def _linearise(self, moment: Moment) -> None:
        self._solver.forget()
        self._system.linearise(moment)
        self._is_stale = False


def _initial_state(system: CondensedSystem) -> State:
    """The initial velocity, projected on each cell. The first step makes it divergence-free."""
    state, initial, element = system.at_rest(), system.flow.initial, system.elements.velocity
    if initial is None:
        return state
    d = element.dimension
    points, weights = quadrature(d, 2 * element.degree + 4)
    projection = np.linalg.solve(element.mass, element.values(points).T * weights)
    with shared_errors(system.comm):
        for run in system.partition.runs(d * len(points)):
            values = initial(run.points(points).reshape(d, -1)).T.reshape(len(run.cells), -1, d)
            if run.bulges is not None:
                mapping = piola(run.corners, tangents(run.corners, run.bulges, points))
                values = (values[:, :, None] @ np.linalg.inv(mapping))[:, :, 0]
            state.u[run.cells] = projection @ values
    space = system.ubar
    traces = element.values(system.elements.facet_nodes(space.continuous)) @ state.u
    sums, counts = space.assemble(traces), space.assemble(np.ones(space.cell_nodes.shape))
    space.sum_shared(sums)
    space.sum_shared(counts)
    system.split(state.x).ubar[:] = sums / counts[:, None]
    return state
