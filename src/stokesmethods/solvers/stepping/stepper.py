"""The loop over time steps, with an estimate of the error that they have built up.

A step extrapolates the states before it, and corrects that guess. A second flow is followed beside
the first, with each step's truncation error taken out of its equations and one rough correction per
step. The difference between the two is the estimate, so it decays, travels and grows as the error
itself does.

A *switch* is a jump or a kink of the data in time. A step ends there, and the formulas restart.
After a jump, as at the start, a very short step, an *instant*, first fits the velocity to the data.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import isclose
from typing import Any

import numpy as np

from stokesmethods.cases.expressions.signals import Signals, Switch
from stokesmethods.cases.keys.time import MAX_STEPS, Time
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import State
from stokesmethods.runtime.parallel import greatest
from stokesmethods.solvers.iterates import is_at_rest, point_at, speed
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.scalars import scalar_ranges
from stokesmethods.solvers.stepping.carrying import Carrier
from stokesmethods.solvers.stepping.control import ChosenSteps, EqualSteps
from stokesmethods.solvers.stepping.corrector import Corrector
from stokesmethods.solvers.stepping.formulas import MOST_ORDER, Formula
from stokesmethods.solvers.stepping.history import StepHistory
from stokesmethods.solvers.stepping.starting import initial_state
from stokesmethods.support.errors import SolveError

INSTANT = 1e-5
"""An instant's length, as a part of the first step. Times within two instants count as one."""
_LOOSE, _TIGHT = 1e-4, 1e-8
"""The error that corrections may leave in a step, as a part of the velocity. The last step is what
the user reads, so it is held to `_TIGHT`."""
_ROUGH = 1e-3
"""The error that they may leave in a half step, which only serves to judge the whole one."""
_UNEVEN = 0.3
"""A step that was less than this part of the next is too short to extrapolate from."""
_SHORTEST = 1e-12
"""An adaptive step that shrinks to this part of the run has met an unforeseen jump."""
_MOST_UNFORESEEN_JUMPS = 20
"""The run fails after this many in a row."""
_FADING_POWER = 4
"""In the recent speed, one from an earlier time s counts by about (s / t) to this power."""
_LARGEST_ERROR = 0.3
"""The error estimate is capped at this part of the greatest speed. Beyond that, one correction
could not follow the second flow."""


class Stepper:
    """Yields each step's state from t = 0, or from the end of a `history`, to `time.end`."""

    def __init__(
        self, solver: LinearSolver, time: Time, signals: Signals, history: StepHistory | None
    ) -> None:
        self._problem = problem = solver.problem
        self._end, self._first_step = time.end, time.first_step
        self._instant = INSTANT * time.first_step
        self._has_inertia = bool(problem.flow.fluid.density)
        self._solver, self._has_memory = solver, problem.has_memory
        if history is None:
            state = initial_state(solver)
            history = StepHistory(state, [0.0], [state], [0 * state], step=time.first_step)
        self.history = history
        self._corrector = Corrector(solver, history.linearised, history.corrections)
        self._carrier = Carrier(solver, self._corrector)
        self._control: EqualSteps | ChosenSteps = (
            ChosenSteps(problem, time, signals)
            if time.tolerance
            else EqualSteps(time.end, time.first_step, history)
        )
        self._switches = signals.switches(4 * self._instant)

    @property
    def time(self) -> float:
        return self.history.times[0]

    @property
    def is_finished(self) -> bool:
        return isclose(self.time, self._end)

    def residuals(self, state: State) -> list[float]:
        """The relative residuals of the step that has just yielded `state`."""
        return self._corrector.residuals(state, self.history.scale.top)

    def refresh(self) -> None:
        """Take the next step as a run that resumed here would."""
        self._corrector.forget_preconditioner()

    def __iter__(self) -> Iterator[tuple[State, LinearisationPoint]]:
        if self.history.count == 0 and self._needs_fitting():
            self._fit_velocity(0.0)
            self._update(initial=self.history.states[0])
        while not self.is_finished:
            if isinstance(self._control, EqualSteps):
                point = self._equal_step(self._control)
            else:
                point = self._chosen_step(self._control)
            self._update(
                count=self.history.count + 1,
                linearised=self._corrector.linearised,
                corrections=self._corrector.corrections,
            )
            state = self.history.states[0]
            yield state, point_at(self._problem, state, replace(point, scalars=state.scalars))
        self._carrier.scalars.forget()

    def _update(self, **changes: Any) -> None:
        self.history = replace(self.history, **changes)

    def _equal_step(self, control: EqualSteps) -> LinearisationPoint:
        """Advance to the grid's next time, with unreported steps to any switches on the way."""
        target = control.target(self.history)
        if not self._has_memory:
            self._restart()
        while True:
            self._restart_at_a_switch()
            time = self._next_stop(target) if self._has_memory else target
            times = self.history.times
            if len(times) == 2 and times[0] - times[1] < _UNEVEN * (time - times[0]):
                self._restart()
            formula = Formula.for_equal_steps(time - np.array(self.history.times))
            is_first = self._has_memory and len(formula.ages) == 1
            halves = self._half_steps(time) if is_first else None
            state, point = self._solve(
                formula, self.history.states, time, halves[1] if halves else None
            )
            if state is None:
                raise SolveError(
                    f"The step to t = {time:.6g} did not converge: `time.step` is too large for "
                    "this flow. Try a quarter of it, or give `time.tolerance`."
                )
            self._update_scales(state, point)
            if halves:
                self._accept(time, state, self.history.errors[0] + 2 * (state - halves[1]))
            else:
                self._accept(time, state, self._error(formula, state, point))
            if time == target:
                return point

    def _chosen_step(self, control: ChosenSteps) -> LinearisationPoint:
        if self.history.count >= MAX_STEPS:
            raise SolveError(f"Past the limit of {MAX_STEPS:,} steps; raise `time.tolerance`.")
        for _ in range(_MOST_UNFORESEEN_JUMPS):
            while self.history.step > _SHORTEST * self._end:
                self._restart_at_a_switch()
                stop = self._next_stop(self._end)
                time = control.target(self.history, stop)
                attempt = self._try_first_step if len(self.history.states) == 1 else self._try_step
                if point := attempt(control, time):
                    return point
            self._fit_velocity(self.time)
        raise SolveError(
            f"At t = {self.time:.6g} no step, however short, meets `time.tolerance`. Look for data "
            "that are singular there, or raise the tolerance."
        )

    def _try_step(self, control: ChosenSteps, time: float) -> LinearisationPoint | None:
        """Take the step to `time` and return its point, or reject it and return None."""
        order, step = self.history.order, time - self.time
        formula = Formula.of_order(order, time - np.array(self.history.times))
        state, point = self._solve(formula, self.history.states, time)
        excess = np.inf
        if state is not None:
            can_err = self._update_scales(state, point)  # If not, the excess counts as zero.
            excess = can_err * control.excess(self.history, time, state, order)
        if state is None or not excess <= 1:
            self.history = control.after_rejection(self.history, step, excess)
            return None
        error = self._error(formula, state, point)
        self.history = control.after_success(self.history, time, state, excess)
        self._accept(time, state, error)
        return point

    def _try_first_step(self, control: ChosenSteps, time: float) -> LinearisationPoint | None:
        """As `_try_step`, but with no past states: two half steps are compared with the whole."""
        now, step, error = self.time, time - self.time, self.history.errors[0]
        whole, point = self._solve(
            Formula.for_equal_steps(np.array([step])), self.history.states, time
        )
        halves = self._half_steps(time) if whole else None
        excess = np.inf
        if whole and halves:
            can_err = self._update_scales(halves[1], point)
            excess = can_err * control.over_allowance(self.history, step, whole - halves[1])
        if not (whole and halves and excess <= 1):
            self.history = control.after_rejection(self.history, step, excess)
            return None
        added = whole - halves[1]
        self._update(times=[now + step / 2], states=[halves[0]], errors=[error + 0.5 * added])
        self._update(step=step / 2, held=1)
        self._accept(time, halves[1], error + added)
        return replace(point, rate=0.0, past=None)  # Those were the whole step's.

    def _half_steps(self, time: float) -> tuple[State, State] | None:
        """The states after each of two backward Euler steps to `time`, or None if one fails."""
        half = (time - self.time) / 2
        formula = Formula.for_equal_steps(np.array([half]))
        is_rough = isinstance(self._control, EqualSteps)
        first = self._solve(formula, self.history.states, time - half, is_rough=is_rough)[0]
        second = self._solve(formula, [first], time, is_rough=is_rough)[0] if first else None
        return (first, second) if first and second else None

    def _solve(
        self,
        formula: Formula,
        past: list[State],
        time: float,
        guess: State | None = None,
        is_rough: bool = False,
    ) -> tuple[State | None, LinearisationPoint]:
        # A step that ends at a jump has the data from before it.
        switch, scale = self._switch_at(time), self.history.scale
        time_of_data = min(time, switch.time) if switch and switch.is_jump else time
        point = LinearisationPoint(time_of_data, top_speed=scale.top if self._has_inertia else 0.0)
        if self._has_inertia:
            point = replace(point, rate=formula.rate, past=formula.past_term([s.u for s in past]))
        if self._problem.transports:
            own = formula.past_term([state.cell_scalars for state in past])
            point = replace(point, scalar_rate=formula.rate, scalar_past=own)
        if self._problem.windkessels:
            own = formula.past_term([state.capacitors for state in past])
            point = replace(point, outlet_rate=formula.rate, outlet_past=own)
        allowed = _TIGHT if time == self._end else _LOOSE
        if isinstance(self._control, ChosenSteps) and scale.top:
            allowance = self._control.allowance(self.history, formula.ages[0])
            allowed = min(allowed, allowance / scale.top / 10)
        guess = guess or formula.predict(past)
        if is_rough:
            return self._carrier.solve(guess, past[0], point, _ROUGH, imbalance=_ROUGH), point
        return self._carrier.solve(guess, past[0], point, allowed), point

    def _error(self, formula: Formula, state: State, point: LinearisationPoint) -> State:
        """The estimated error of a new state: its difference from the second flow."""
        history, point = self.history, replace(point, scalars=state.scalars)
        error = history.errors[0]
        if self._problem.windkessels:
            unforeseen = state.capacitors - formula.predict([s.capacitors for s in history.states])
            earlier = formula.past_term([each.capacitors for each in history.errors])
            untruncated = point.outlet_past - earlier + formula.error_rate * unforeseen
            point = replace(point, outlet_past=untruncated)
        if self._has_inertia and history.scale.top:
            error = self._flow_error(formula, state, point)
        elif self._problem.windkessels.have_memory:
            error = state - self._solver.with_outlets(state, point)
        if point.scalar_past is None:
            return error
        missed = (state - formula.predict(history.states)).cell_scalars
        earlier = formula.past_term([each.cell_scalars for each in history.errors])
        past = point.scalar_past - earlier + formula.error_rate * missed
        second = self._carrier.scalars.solve(state, replace(point, scalar_past=past))
        return replace(error, scalars=(state - second).scalars)

    def _flow_error(self, formula: Formula, state: State, point: LinearisationPoint) -> State:
        history, problem = self.history, self._problem
        assert point.past is not None
        truncation = formula.error_rate * (state.u - formula.predict([s.u for s in history.states]))
        past = point.past - formula.past_term([e.u for e in history.errors]) + truncation
        # A predictor of higher order would amplify what one correction leaves.
        expected = replace(formula, ages=formula.ages[:2]).predict(history.errors)
        is_first = history.since_restart <= 1
        point = replace(point, past=past)
        error = state - self._corrector.second_flow(state, expected, point, is_first)
        return min(1.0, _LARGEST_ERROR * history.scale.top / (speed(problem, error) or 1.0)) * error

    def _update_scales(self, state: State, point: LinearisationPoint) -> bool:
        """Update the error scales with `state`, and say whether anything in it can have an error.

        A rejected state counts too, which gives a flow that starts from rest a speed to go by.
        """
        if state.scalars is not None and (initial := self.history.initial.scalars) is not None:
            ranges = scalar_ranges(self._problem, state.scalars, initial)
            self._update(ranges=np.maximum(ranges, self.history.ranges or 0).tolist())
        has_capacitors = self._problem.windkessels.have_memory
        if has_capacitors:
            greatest_yet = max(self.history.top_pressure, float(np.abs(state.capacitors).max()))
            self._update(top_pressure=greatest_yet)
        if is_at_rest(self._problem, state, point):
            return state.scalars is not None or has_capacitors
        sizes = (speed(self._problem, each) for each in (state, state - self.history.initial))
        self._update(scale=self.history.scale.including(*sizes))
        return True

    def _accept(self, time: float, state: State, error: State) -> None:
        history, scale = self.history, self.history.scale
        kept = MOST_ORDER if isinstance(self._control, ChosenSteps) else 2
        fading = ((self.time + self._first_step) / (time + self._first_step)) ** _FADING_POWER
        self._update(
            times=[time, *history.times[:kept]],
            states=[state, *history.states[:kept]],
            errors=[error, *history.errors[:kept]],
            since_restart=history.since_restart + 1,
            scale=scale._replace(recent=max(fading * scale.recent, speed(self._problem, state))),
        )

    def _switch_at(self, time: float) -> Switch | None:
        return next((s for s in self._switches if abs(s.time - time) <= 2 * self._instant), None)

    def _restart_at_a_switch(self) -> None:
        is_under_way = len(self.history.states) > 1 and self.time > 4 * self._instant
        switch = self._switch_at(self.time) if is_under_way else None
        if switch and switch.is_jump:
            self._fit_velocity(max(self.time, switch.time))
        elif switch:
            self._restart()

    def _next_stop(self, latest: float) -> float:
        """The next switch, or `latest`."""
        margin = 2 * self._instant
        ahead = (s.time for s in self._switches if self.time + margin < s.time < latest - margin)
        return next(ahead, latest)

    def _restart(self) -> None:
        history = self.history
        self._update(times=history.times[:1], states=history.states[:1], errors=history.errors[:1])
        self._update(since_restart=0, step=self._first_step, order=1, held=0)

    def _needs_fitting(self) -> bool:
        """Whether the initial velocity may disagree with the data just after t = 0.

        It agrees if it is steady with no switch at t = 0, or at rest like its boundaries.
        """
        problem, flow = self._problem, self._problem.flow
        if not self._has_inertia:
            return False
        if flow.starts_steady:
            return bool(self._switch_at(0.0))
        at_once, after_a_step = (
            greatest(problem.comm, np.abs(problem.forcing(time).prescribed))
            for time in (self._instant, self._first_step)
        )
        # A boundary that starts smoothly has about INSTANT of its speed after a step.
        return flow.initial is not None or at_once > 10 * INSTANT * after_a_step

    def _fit_velocity(self, time: float) -> None:
        """Step to an instant after `time`, and keep the velocity but not the pressure's impulse."""
        self._restart()
        before, time = self.history.states[0], time + min(self._instant, (self._end - time) / 2)
        point = LinearisationPoint(time, scalars=before.scalars)
        if self._has_inertia:
            rate = 1 / (time - self.time)
            point = replace(
                point, rate=rate, past=rate * before.u, top_speed=self.history.scale.top
            )
        if self._problem.windkessels:
            rate = 1 / (time - self.time)
            point = replace(point, outlet_rate=rate, outlet_past=rate * before.capacitors)
        state = self._corrector.solve(before, before, point, _TIGHT)
        if state is None:
            raise SolveError(f"The velocity could not be fitted to the data at t = {time:.4g}.")
        space, x = self._problem.space, before.x.copy()
        space.split(x).ubar[:] = space.split(state.x).ubar
        self._update(times=[time], states=[replace(before, u=state.u, x=x, unprojected_u=None)])
