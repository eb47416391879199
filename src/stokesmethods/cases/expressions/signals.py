"""What a case's expressions do in time alone: where they jump or bend, and how fast they vary."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from stokesmethods.cases.expressions.graph import (
    TIME,
    Expression,
    Program,
    derivative,
    in_dependency_order,
)
from stokesmethods.cases.expressions.tables import Table, lookups
from stokesmethods.support.arrays import Floats

_SAMPLES = 2**15
"""How often signals are sampled over the run. A pulse between two samples is not seen."""
_BISECTIONS = 60
_NEGLIGIBLE = 1e-6
"""A signal that varies by less than this part of its size counts as constant."""
_RESOLVED = 0.05
"""Within a step, a signal may leave the line between its ends by this part of its range."""
_MISSED = 0.15
"""A step misses a signal that goes beyond the values at its ends by this part of its range."""
_PERIODS: dict[object, float] = {"sin": 2 * np.pi, "cos": 2 * np.pi}
_MOST_MULTIPLES = 12
"""A common period is sought among so many multiples of the longest one."""
_PERIOD_SAMPLES, _REPEATED = 200, 1e-3
"""Signals repeat if, at so many times, they differ from a period later by at most this fraction."""


class Switch(NamedTuple):
    """A jump or a kink of the data in time."""

    time: float
    """The last time before the change."""
    is_jump: bool


class Signals:
    """The subexpressions that depend on t alone, sampled from 0 to `end`, to guide time steps."""

    def __init__(self, expressions: Sequence[Expression], end: float) -> None:
        axes: dict[Expression, set[float]] = {}
        for node in in_dependency_order(expressions):
            own = {node.value} if node.operation == "coordinate" else set()
            axes[node] = own.union(*(axes[operand] for operand in node.operands))
        self._nodes = [node for node, used in axes.items() if used == {TIME}]
        factors = {a for node, used in axes.items() if used != {TIME} for a in node.operands}
        self._end = end
        self._outermost = outermost = [
            node for node in self._nodes if node in factors or node in expressions
        ]
        # A little beyond the end, so that a jump at the very end is found.
        self._times = np.linspace(0, end * (1 + 1 / _SAMPLES), _SAMPLES + 2)
        values = _values(outermost, self._times)
        values[:, -1] = np.where(np.isnan(values[:, -1]), values[:, -2], values[:, -1])
        values = np.nan_to_num(values, posinf=0, neginf=0)
        ranges = np.ptp(values, axis=1) + _NEGLIGIBLE * np.abs(values).max(axis=1)
        self._normalised = values / np.maximum(ranges, 1e-300)[:, None]

    def check_tables(self) -> None:
        """Raise InputError if a table's argument leaves its range during the run."""
        for table, argument in lookups(self._nodes):
            table.check(_values([argument], self._times[:-1]))

    @cached_property
    def period(self) -> float | None:
        """The signals' common period at the end of the run, from sin, cos and tables; or None."""
        periods = [
            own / abs(slope)
            for node in self._nodes
            if (own := _PERIODS.get(node.operation) or getattr(node.operation, "period", None))
            and (slope := derivative(node.operands[0], TIME).constant)
        ]
        for multiple in range(1, _MOST_MULTIPLES + 1) if periods else ():
            period = multiple * max(periods)
            times = self._end - period * np.random.default_rng(0).random(_PERIOD_SAMPLES)
            now, later = (_values(self._outermost, each) for each in (times, times + period))
            if (np.abs(later - now).max(axis=1) <= _REPEATED * np.abs(now).max(axis=1)).all():
                return period
        return None

    def switches(self, resolution: float) -> list[Switch]:
        """The jumps and kinks, in order. Those within `resolution` of each other count as one."""
        found: list[Switch] = []
        for node in self._nodes:
            for argument, label, is_jump in _branches(node):
                # A pulse between two samples shows at the kink that was found within it.
                samples = np.union1d(self._times, [switch.time for switch in found])
                times = _changes(partial(_labelled, label, argument), samples)
                found += [Switch(time, is_jump) for time in times.tolist()]
        merged: list[Switch] = []
        for switch in sorted(found):
            if merged and switch.time - merged[-1].time <= resolution:
                merged[-1] = merged[-1]._replace(is_jump=merged[-1].is_jump or switch.is_jump)
            else:
                merged.append(switch)
        return merged

    def resolved_step(self, now: float, step: float) -> float:
        """`step`, halved until it passes over no pulse."""
        while True:
            shapes = self._samples_between(now, now + step)
            if shapes.shape[1] < 3:
                return step
            lines = np.linspace(shapes[:, 0], shapes[:, -1], shapes.shape[1], axis=1)
            if (np.abs(shapes - lines) <= _RESOLVED).all():
                return step
            step /= 2

    def passed_over(self, start: float, end: float) -> bool:
        """Whether a step misses a pulse: a signal goes well beyond its values at both ends."""
        shapes = self._samples_between(start, end)
        if shapes.shape[1] < 3:
            return False
        ends = shapes[:, [0, -1]]
        beyond = np.maximum(
            shapes.max(axis=1) - ends.max(axis=1), ends.min(axis=1) - shapes.min(axis=1)
        )
        return bool((beyond > _MISSED).any())

    def _samples_between(self, start: float, end: float) -> Floats:
        """(signals, times): normalised values, less those next to the ends, which may be jumps."""
        first, last = self._times.searchsorted([start, end])
        return self._normalised[:, first + 1 : last - 1]


type _Labels = Callable[[Floats], Floats]


def _branches(node: Expression) -> list[tuple[Expression, _Labels, bool]]:
    """Where a node is not smooth, as triples (argument, label, is_jump).

    `label(argument)` is piecewise constant, and changes exactly at the node's jumps or kinks.
    """
    if isinstance(table := node.operation, Table):
        (argument,) = node.operands
        jumps = [(argument, table.cycle, True)] if table.jumps else []
        return [*jumps, (argument, table.corners_passed, False)]
    if node.operation in ("sign", "abs", "max", "min"):
        a, *others = node.operands
        return [(a - others[0] if others else a, np.sign, node.operation == "sign")]
    return []


def _labelled(label: _Labels, argument: Expression, times: Floats) -> Floats:
    return np.nan_to_num(label(_values([argument], times)[0]))


def _changes(labels: _Labels, samples: Floats) -> Floats:
    """The last time before each change in `labels` between two samples, by bisection."""
    sampled = labels(samples)
    (places,) = np.nonzero(sampled[1:] != sampled[:-1])
    before, after = samples[places], samples[places + 1]
    for _ in range(_BISECTIONS if len(places) else 0):
        middle = (before + after) / 2
        is_as_before = labels(middle) == sampled[places]
        before = np.where(is_as_before, middle, before)
        after = np.where(is_as_before, after, middle)
    return before


def _values(expressions: list[Expression], times: Floats) -> Floats:
    values = Program(expressions)(lambda _: times)
    return np.array([np.broadcast_to(each, times.shape) for each in values]).reshape(-1, len(times))
