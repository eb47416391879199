"""Adds to the last step's result what was averaged over time, and how well its cycles repeat."""

from dataclasses import replace
from typing import Any

from stokesmethods.cases.expressions.signals import Signals
from stokesmethods.cases.keys.time import Time
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.driver.recording import Recording
from stokesmethods.measures.averages import TimeQuadrature, averaged_series, cycle_change
from stokesmethods.measures.history import History
from stokesmethods.runtime.parallel import gathered
from stokesmethods.solvers.stepping.stepper import INSTANT
from stokesmethods.support.notices import warn

_SETTLED = 0.01
"""Cycles that differ by more are not yet periodic."""
_WHOLE = 0.01
"""An average counts as over whole periods if it is within this fraction of a period of that."""


def time_quadrature(time: Time, signals: Signals) -> TimeQuadrature | None:
    """The rule for the averages that `time` asks for, or None if it asks for none."""
    if time.average_from is None:
        return None
    slack = 2 * INSTANT * time.first_step
    jumps = [switch.time for switch in signals.switches(2 * slack) if switch.is_jump]
    return TimeQuadrature(time.average_from, jumps, slack)


def with_averages(last: Recording, problem: DiscreteProblem, history: History) -> Recording:
    """Add the metric `averages` and the averaged wall fields to the `last` step. Collective."""
    if not (quadrature := history.walls.quadrature):
        return last
    averages = averaged_series(history.metric(), quadrature) | history.walls.by_boundary()
    result = replace(last.result, metrics=last.result.metrics | {"averages": averages})
    nodal = gathered(problem.comm, problem.partition.boundary, history.walls.at_nodes())
    if (fields := result.fields) and fields.walls:
        walls = replace(fields.walls, tawss=nodal[..., 0], oscillatory_index=nodal[..., 1])
        result = replace(result, fields=replace(fields, walls=walls))
    return replace(last, result=result)


def cycle_metrics(history: dict[str, Any], time: Time, period: float | None) -> dict[str, Any]:
    """`period` and `cycle_change`. Warns if averages are not those of a periodic flow."""
    if not period:
        return {}
    change = cycle_change(history, period)
    if time.average_from is not None:
        cycles = (time.end - time.average_from) / period
        if abs(cycles - max(round(cycles), 1)) > _WHOLE:
            warn(
                f"The averages are over {cycles:.3g} periods of {period:.6g}, so they depend on "
                "where they start. Put `time.average_from` a whole number of periods before `end`."
            )
        if change is None or change > _SETTLED:
            found = "there is no earlier cycle to compare the last with"
            if change is not None:
                found = f"the last cycle differs from the one before by {change:.1%}"
            warn(
                f"The averages may not be those of the periodic flow: {found}. Raise `time.end` "
                "and `time.average_from` by some periods."
            )
    return {"period": period, "cycle_change": change}
