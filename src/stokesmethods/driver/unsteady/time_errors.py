"""Judges the error that time steps have built up, in the velocity and in the history's series."""

from math import isclose

import numpy as np

from stokesmethods.cases.expressions.signals import Signals
from stokesmethods.cases.keys.time import LEAST_TIME_TOLERANCE, Time
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.measures.history import History
from stokesmethods.solvers.iterates import point_at, speed
from stokesmethods.solvers.scalars import scalar_norms
from stokesmethods.solvers.stepping.history import StepHistory
from stokesmethods.support.arrays import Floats
from stokesmethods.support.notices import warn

_TOLERATED_ERROR, _TOLERANCE_MULTIPLE = 0.01, 10
"""No warning is given below this error with a fixed step, or this multiple of `time.tolerance`."""
_ADVISED_FRACTION = 0.25
"""The step or tolerance that a warning advises aims at this fraction of the tolerated error."""
_UNJUDGED_STEPS = 6
"""This many steps are skipped after a start or a jump, which no step resolves.

The last step is always judged.
"""
_CHECK_COUNT = 50
"""Errors are judged only this often, since each check measures a second, corrected flow."""
_CHECK_SPACING = 1.2
"""Checks are even in (t / end) to this power, so they cannot all fall on one phase of a cycle."""
_OF_ITS_KIND, _OF_THE_FLOW = 0.1, 0.01
"""A series counts as no smaller than these parts of the largest of its kind, and of what the
flow's velocity would make it."""
_NAMES = {
    "forces": "a force",
    "fluxes": "a flux",
    "mean_pressures": "a mean pressure",
    "mean_wall_shear": "a mean wall shear",
    "velocity": "a probe's velocity",
    "pressure": "a probe's pressure",
    "field": "the velocity",
    "scalars": "a scalar",
    "capacitors": "a Windkessel's pressure",
}


class TimeErrors:
    """Warns once, as soon as the error is known to be too large. Its methods are collective."""

    def __init__(
        self, problem: DiscreteProblem, time: Time, signals: Signals, history: History
    ) -> None:
        self._problem, self._time, self._signals, self._history = problem, time, signals, history
        self.worst: Floats = np.zeros(1)
        """The greatest absolute error so far: of the velocity, and then of each series."""
        self.of_scalars = 0.0
        """The greatest error so far in a scalar, as a fraction of its range."""
        self.of_capacitors = 0.0
        """The greatest error so far in a Windkessel's P_c, as a fraction of the greatest P_c."""
        self.has_warned = False

    def judge(self, steps: StepHistory, point: LinearisationPoint) -> None:
        """Update the errors and warn if they are large. Call it after `History.record`."""
        problem, (now, before, *_) = self._problem, steps.times
        if not self._problem.has_memory:
            return
        if not (self.has_warned or self._time.tolerance) and self._signals.passed_over(before, now):
            self.has_warned = True
            warn(
                f"`time.step` is too large to follow this flow: the step to t = {now:.4g} passes "
                "over a pulse or a wave in the data. Give `time.tolerance`, or a shorter step."
            )
        progress = now / self._time.end
        is_due = _checks_due(progress) > _checks_due(before / self._time.end)
        is_settled = steps.since_restart > _UNJUDGED_STEPS
        if not (isclose(progress, 1) or (is_due and is_settled)):
            return
        if (scalars := steps.errors[0].scalars) is not None:
            errors = scalar_norms(problem, scalars) / steps.ranges
            self.of_scalars = max(self.of_scalars, float(errors.max()))
        if steps.top_pressure:
            error = np.abs(steps.errors[0].capacitors).max() / steps.top_pressure
            self.of_capacitors = max(self.of_capacitors, float(error))
        flow_has_memory = problem.flow.fluid.density or problem.windkessels.have_memory
        if steps.scale.top and flow_has_memory and not problem.flow.is_unchanging:
            corrected = steps.states[0] - steps.errors[0]
            readings = self._history.measure(corrected, point_at(problem, corrected, point))
            found = np.abs(self._history.rows[-1][1:] - readings)
            self.worst = np.maximum(self.worst, np.append(speed(problem, steps.errors[0]), found))
        self._warn_if_large(self._relative(steps), steps)

    def metric(self, steps: StepHistory) -> float | None:
        """The greatest relative error."""
        return max(self._relative(steps).values()) if self._problem.has_memory else None

    def _relative(self, steps: StepHistory) -> dict[str, float]:
        errors = {"scalars": self.of_scalars, "capacitors": self.of_capacitors}
        return errors | (self._of_flow(steps) if len(self.worst) > 1 else {})

    def _of_flow(self, steps: StepHistory) -> dict[str, float]:
        history = self._history
        sizes = history.readings(np.array(history.rows)[:, 1:])
        # Only differences of pressure matter, unless Windkessels make the level an answer.
        if not self._problem.windkessels:
            for key in ("mean_pressures", "pressure"):
                sizes[key] = sizes[key] - sizes["mean_pressures"].min(axis=1, keepdims=True)
        scale, least = steps.scale, self._least_sizes(steps)
        earlier = self.worst[0] / max(min(scale.top, scale.variation), scale.value)
        errors = {"field": max(float(earlier), speed(self._problem, steps.errors[0]) / scale.value)}
        for key, worst in history.readings(self.worst[1:]).items():
            size = np.abs(sizes[key]).max(axis=0)
            floor = max(_OF_ITS_KIND * size.max(initial=0), _OF_THE_FLOW * least[key])
            errors[key] = float((worst / np.maximum(size, floor)).max(initial=0))
        return errors

    def _least_sizes(self, steps: StepHistory) -> dict[str, float]:
        problem, velocity = self._problem, steps.scale.value
        viscous = problem.pressure_unit * velocity
        stress = viscous + problem.flow.fluid.density * steps.scale.top * velocity
        area = float(problem.boundary.areas.sum())
        sizes = {"forces": stress * area, "fluxes": velocity * area, "mean_wall_shear": viscous}
        return sizes | {"mean_pressures": stress, "pressure": stress, "velocity": velocity}

    def _warn_if_large(self, errors: dict[str, float], steps: StepHistory) -> None:
        tolerance, now = self._time.tolerance, steps.times[0]
        limits = dict.fromkeys(
            errors, max(_TOLERATED_ERROR, _TOLERANCE_MULTIPLE * (tolerance or 0))
        )
        limits["field"] = limits["scalars"] = (
            _TOLERANCE_MULTIPLE * tolerance if tolerance else _TOLERATED_ERROR
        )
        key = max(errors, key=lambda key: errors[key] / limits[key])
        # An early error may be large only beside the early speed, so it must be larger to count.
        error, progress = errors[key], now / self._time.end
        if self.has_warned or error * progress <= limits[key]:
            return
        self.has_warned = True
        found = f"by t = {now:.4g} the steps have put {_NAMES[key]} off by about {100 * error:.2g}%"
        cut = (
            _ADVISED_FRACTION * limits[key] / (error / progress)
        )  # It may go on growing as it has.
        if tolerance:
            warn(
                f"This flow amplifies errors beyond `time.tolerance`: {found}. "
                f"Try {max(tolerance * cut, LEAST_TIME_TOLERANCE):.1g}."
            )
        else:
            warn(
                f"`time.step` is too large to follow this flow: {found}. Try "
                f"{self._time.first_step * cut**0.5:.2g} or less, or give `time.tolerance`."
            )


def _checks_due(progress: float) -> int:
    return int(_CHECK_COUNT * progress**_CHECK_SPACING)
