"""The loop over time steps, with an estimate of the error that they have built up.

A step extrapolates the states before it, and corrects that guess. A second flow is followed beside
the first, with each step's truncation error taken out of its equations and one rough correction per
step. The difference between the two is the estimate, so it decays, travels and grows as the error
itself does.

Where the data have a jump or a kink in time, a step ends and the formulas start afresh. After a
jump, as at the start, an instant's step first makes the velocity fit the new data.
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
"""As a part of the first step. Times that are within two instants of each other count as one."""
_LOOSE, _TIGHT = 1e-4, 1e-8
"""What corrections may leave of a step's error, as a part of the velocity. The last step is what
the user reads, so it is held to the second."""
_ROUGH = 1e-3
"""The same for a step that only serves to judge another."""
_UNEVEN = 0.3
"""A step that was less than this part of the next is too short to extrapolate from."""
_SHORTEST, _MOST_UNFORESEEN_JUMPS = 1e-12, 20
"""A chosen step that falls to this part of the run has met a jump. So many in a row fail it."""
_FADING = 4
"""The power of its age by which an earlier speed counts for less."""
_LARGEST_ERROR = 0.3
"""As a part of the greatest speed. Beyond it, one correction could not follow the second flow."""


class Stepper:
    """Yields each step's state from t = 0, or from the end of a `history`, to `time.end`."""

    def __init__(
        self, solver: LinearSolver, time: Time, signals: Signals, history: StepHistory | None
    ) -> None:
        self._problem = problem = solver.problem
        self._end, self._first_step = time.end, time.first_step
        self._instant, self._has_inertia = (
            INSTANT * time.first_step,
            bool(problem.flow.fluid.density),
        )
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
        """Those of the step that was just yielded."""
        return self._corrector.residuals(state, self.history.scale.top)

    def refresh(self) -> None:
        """Take the next step as a run that resumed here would."""
        self._corrector.forget_preconditioner()

    def __iter__(self) -> Iterator[tuple[State, LinearisationPoint]]:
        if self.history.count == 0 and self._needs_fitting():
            self._fit(0.0)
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
        """With unreported steps to any switches on the way."""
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
            self._take_note_of(state, point)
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
                attempt = self._try_first if len(self.history.states) == 1 else self._try
                if point := attempt(control, time):
                    return point
            self._fit(self.time)
        raise SolveError(
            f"At t = {self.time:.6g} no step, however short, meets `time.tolerance`. Look for data "
            "that are singular there, or raise the tolerance."
        )

    def _try(self, control: ChosenSteps, time: float) -> LinearisationPoint | None:
        """The step to `time`, unless it is rejected."""
        order, step = self.history.order, time - self.time
        formula = Formula.of_order(order, time - np.array(self.history.times))
        state, point = self._solve(formula, self.history.states, time)
        excess = np.inf
        if state is not None:
            can_err = self._take_note_of(state, point)
            excess = can_err * control.excess(self.history, time, state, order)
        if state is None or not excess <= 1:
            self.history = control.after_rejection(self.history, step, excess)
            return None
        error = self._error(formula, state, point)
        self.history = control.after_success(self.history, time, state, excess)
        self._accept(time, state, error)
        return point

    def _try_first(self, control: ChosenSteps, time: float) -> LinearisationPoint | None:
        """Likewise with no past to judge by: two halves of a step are compared with the whole."""
        now, step, error = self.time, time - self.time, self.history.errors[0]
        whole, point = self._solve(
            Formula.for_equal_steps(np.array([step])), self.history.states, time
        )
        halves, excess = whole and self._half_steps(time), np.inf
        if whole and halves:
            can_err = self._take_note_of(halves[1], point)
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
        half = (time - self.time) / 2
        formula = Formula.for_equal_steps(np.array([half]))
        is_rough = isinstance(self._control, EqualSteps)
        first = self._solve(formula, self.history.states, time - half, is_rough=is_rough)[0]
        second = first and self._solve(formula, [first], time, is_rough=is_rough)[0]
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
        point = LinearisationPoint(time_of_data, top_speed=scale.top * self._has_inertia)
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
        limits = (_ROUGH, _ROUGH) if is_rough else (allowed,)
        return self._carrier.solve(guess, past[0], point, *limits), point

    def _error(self, formula: Formula, state: State, point: LinearisationPoint) -> State:
        """The estimate for a new state, from the second flow."""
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
        error = state - self._corrector.second_flow(state, expected, replace(point, past=past))
        return min(1.0, _LARGEST_ERROR * history.scale.top / (speed(problem, error) or 1.0)) * error

    def _take_note_of(self, state: State, point: LinearisationPoint) -> bool:
        """Let a state count in the scale, and say whether anything in it can have an error.

        A rejected one counts too, which gives a flow that starts from rest a speed to go by.
        """
        if state.scalars is not None and (initial := self.history.initial.scalars) is not None:
            ranges = scalar_ranges(self._problem, state.scalars, initial)
            self._update(ranges=np.maximum(ranges, self.history.ranges or 0).tolist())
        if has_capacitors := self._problem.windkessels.have_memory:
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
        fading = ((self.time + self._first_step) / (time + self._first_step)) ** _FADING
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
            self._fit(max(self.time, switch.time))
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
        """Not if it fits already: steady with no jump at t = 0, or at rest like its boundaries."""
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

    def _fit(self, time: float) -> None:
        """Step to an instant after `time`. The pressure's impulse in that instant is not kept."""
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
