"""Where each step ends: on an even grid, or as far ahead as its error allows."""

from dataclasses import replace
from math import ceil, isclose

import numpy as np

from stokesmethods.cases.expressions.signals import Signals
from stokesmethods.cases.keys.time import Time
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.solvers.iterates import speed
from stokesmethods.solvers.scalars import scalar_norms
from stokesmethods.solvers.stepping.formulas import MOST_ORDER, Formula
from stokesmethods.solvers.stepping.history import StepHistory

_SHARE_OF_RUN = 2.0
"""A step may always use this many times step / end of the tolerance."""
_LEAST_SHARE, _EXTRA_SHARE, _FILLED = 1e-3, 0.02, 0.15
"""Errors mostly die away, so a step may use an extra share of the tolerance. That share fades once
the errors have built up to about `_FILLED` of the tolerance."""
_AMPLIFIED, _NEGLIGIBLE = 5, 1e-2
"""Beyond `_AMPLIFIED` tolerances the flow is amplifying its errors, and short steps would come too
late. A step may then add `_NEGLIGIBLE` times the error beyond that."""
_ROUND_OFF = 1e-11
"""The least error that can be asked of a step, as a part of the greatest speed."""
_FEWEST_STEPS = 10
_STEPS_IN_AN_AVERAGE = 60
"""The fewest in a cycle that is averaged over, since averages use the trapezoidal rule."""
_SAFETY = 0.8
"""The part to take of the step that the estimate allows."""
_WORTH_GROWING, _MOST_GROWTH = 1.4, 2.5
"""A new step length needs a new matrix, so it is kept unless it can grow by `_WORTH_GROWING`."""
_NEAR_MISS = 0.75
"""After a step that used more than this part of its allowance, the next is shorter."""
_SHRINKING = (0.03, 0.7)
"""The least and the greatest factor by which a rejected step's length is multiplied."""
_OTHER_ORDER = 0.85
"""The step that another order promises is multiplied by this, to favour the present order."""
_UNSTABLE, _NOTICED = 0.35, 0.05
"""The highest order can let short waves grow. A step is suspected of that if its error exceeds both
`_UNSTABLE` times the next lower order's and `_NOTICED` times the allowance."""
_SUSPECT_STEPS, _LIMITED_STEPS = 6, 200
"""After more than `_SUSPECT_STEPS` suspect steps in a row, the order is kept down for
`_LIMITED_STEPS`. A single suspect step shows little, since a smooth error may pass through zero."""
_JUST_REJECTED = -1
"""`StepHistory.held` after a rejection. A second rejection in a row lowers the order."""
_LANDING_STEPS, _STRETCH = 4, 1.05
"""The last few steps before a stop are made equal, and may grow by `_STRETCH` to reach it."""


class EqualSteps:
    """Steps of at most `step`, from the end of a `history` to `end`."""

    def __init__(self, end: float, step: float, history: StepHistory) -> None:
        count, now = history.count, history.times[0]
        last = count + (0 if isclose(now, end) else ceil((end - now) / step * (1 - 1e-9)))
        # Where it can, a resumed run takes exactly the times of an uninterrupted run.
        if isclose(now, end * count / last):
            count, now = 0, 0.0
        self._times = now + (end - now) * (np.arange(last + 1) - count) / (last - count)
        self._times[-1] = end

    def target(self, history: StepHistory) -> float:
        return float(self._times[history.count + 1])


class ChosenSteps:
    """Adaptive steps and orders that keep the error of the whole run near `tolerance`.

    A step's *allowance* is the error that it may add. Its *excess* is its estimated error over that
    allowance, so it is rejected if that is above 1.
    """

    def __init__(self, problem: DiscreteProblem, time: Time, signals: Signals) -> None:
        assert time.tolerance
        self._problem, self._signals = problem, signals
        self._end, self._tolerance = time.end, time.tolerance
        self._short_from, self._short_step = np.inf, np.inf
        """Averages, and comparisons of cycles, need steps this short from this time on."""
        if time.average_from is not None:
            self._short_from = min(time.average_from, time.end - 2 * (signals.period or 0))
            span = min(time.end - time.average_from, signals.period or np.inf)
            self._short_step = span / _STEPS_IN_AN_AVERAGE

    def target(self, history: StepHistory, stop: float) -> float:
        """The end of the next step, on the way to a `stop`."""
        now = history.times[0]
        step = self._signals.resolved_step(now, min(history.step, self._end / _FEWEST_STEPS))
        step = min(step, max(self._short_step, self._short_from - now))
        if (left := ceil((stop - now) / step / _STRETCH)) <= _LANDING_STEPS:
            return stop if left <= 1 else now + (stop - now) / left
        # The instant that fitted the initial velocity counts as a part of the first step.
        start = 0.0 if history.count == 0 and now < step / 100 else now
        return start + step

    def allowance(self, history: StepHistory, step: float) -> float:
        """The error that a step may add to the velocity. Without inertia, none is passed on."""
        budget = self._tolerance * history.scale.value
        if not budget:
            return 0.0
        share = self._share(step, speed(self._problem, history.errors[0]) / budget)
        share = share if self._problem.flow.fluid.density else 1.0
        return max(share * budget, _ROUND_OFF * history.scale.top)

    def excess(self, history: StepHistory, time: float, state: State, order: int) -> float:
        """The error of the step to `state` by a formula of this `order`, over its allowance."""
        formula = Formula.of_order(order, time - np.array(history.times))
        step = time - history.times[0]
        # The error rate can vanish on unequal steps. The floor is its size on equal ones.
        rate = max(abs(formula.error_rate), 1 / formula.ages[-1])
        return (
            step
            * rate
            * self.over_allowance(history, step, state - formula.predict(history.states))
        )

    def over_allowance(self, history: StepHistory, step: float, error: State) -> float:
        """`error` over its allowance, for the worst of the velocity, scalars and Windkessels."""
        problem, earlier = self._problem, history.errors[0].scalars
        excesses = [speed(problem, error) / (self.allowance(history, step) or np.inf)]
        if error.scalars is not None and earlier is not None:
            budgets = self._tolerance * np.array(history.ranges)
            shares = [self._share(step, used) for used in scalar_norms(problem, earlier) / budgets]
            excesses += list(scalar_norms(problem, error.scalars) / budgets / shares)
        if error.outlets is not None and (budget := self._tolerance * history.top_pressure):
            used = np.abs(history.errors[0].capacitors).max() / budget
            excesses.append(np.abs(error.capacitors).max() / budget / self._share(step, used))
        return float(max(excesses))

    def _share(self, step: float, used: float) -> float:
        """The part of the tolerance for one step, when earlier errors fill the part `used`."""
        return max(
            _SHARE_OF_RUN * step / self._end,
            _LEAST_SHARE + _EXTRA_SHARE / (1 + (used / _FILLED) ** 2),
            _NEGLIGIBLE * (used - _AMPLIFIED),
        )

    def after_rejection(self, history: StepHistory, step: float, excess: float) -> StepHistory:
        """The `history`, with a shorter step to try next."""
        factor = np.clip(_step_factor(excess, history.order), *_SHRINKING)
        order = max(history.order - 1 if history.held == _JUST_REJECTED else history.order, 1)
        return replace(history, step=float(step * factor), order=order, held=_JUST_REJECTED)

    def after_success(
        self, history: StepHistory, time: float, state: State, excess: float
    ) -> StepHistory:
        """The `history` from before this step, with the length and order of the next."""
        step, order, held = time - history.times[0], history.order, max(history.held, 0) + 1
        unchanged = replace(history, step=step, held=held)
        if excess < _NEAR_MISS and held < max(order, 2):
            return unchanged
        highest = MOST_ORDER - 1 if history.count < history.limited_until else MOST_ORDER
        others = {max(order - 1, 1), min(order + 1, highest, len(history.states) - 1)} - {order}
        excesses = {other: self.excess(history, time, state, other) for other in others}
        factors = {other: _OTHER_ORDER * _step_factor(e, other) for other, e in excesses.items()}
        is_suspect = order == MOST_ORDER and excess > max(_UNSTABLE * excesses[order - 1], _NOTICED)
        suspect = history.suspect + 1 if is_suspect else 0
        history, unchanged = replace(history, suspect=suspect), replace(unchanged, suspect=suspect)
        if suspect > _SUSPECT_STEPS:
            history = replace(history, limited_until=history.count + _LIMITED_STEPS)
            order -= 1
        else:
            factors[order] = _step_factor(excess, order)
            order = max(factors, key=factors.__getitem__)
            if excess < _NEAR_MISS and factors[order] < _WORTH_GROWING:
                return unchanged
        step = min(step * min(factors[order], _MOST_GROWTH), self._end / _FEWEST_STEPS)
        return replace(history, step=float(step), order=order, held=0)


def _step_factor(excess: float, order: int) -> float:
    return _SAFETY * max(excess, 1e-12) ** (-1 / (order + 1))
