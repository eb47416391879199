"""What a case's expressions do in time alone: where they jump or bend, and how fast they vary."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stokesmethods.cases.expressions.graph import TIME, Expression, Program, in_dependency_order
from stokesmethods.support.arrays import Floats

_SAMPLES = 2**15
"""Over the whole time. A pulse that falls between two is not seen."""
_BISECTIONS = 60
_NEGLIGIBLE = 1e-6
"""A signal that varies by less than this part of its size counts as constant."""
_RESOLVED = 0.05
"""Within a step, a signal may leave the line between its ends by this part of its range."""
_MISSED = 0.15
"""A step misses a signal that goes beyond the values at its ends by this part of its range."""


class Switch(NamedTuple):
    time: float
    """The last at which the data are as before."""
    is_jump: bool
    """If not, it is a kink."""


class Signals:
    """The parts of some `expressions` that depend on t and on nothing else, up to an `end`."""

    def __init__(self, expressions: Sequence[Expression], end: float) -> None:
        axes: dict[Expression, set[float]] = {}
        for node in in_dependency_order(expressions):
            own = {node.value} if node.operation == "coordinate" else set()
            axes[node] = own.union(*(axes[operand] for operand in node.operands))
        self._nodes = [node for node, used in axes.items() if used == {TIME}]
        factors = {a for node, used in axes.items() if used != {TIME} for a in node.operands}
        outermost = [node for node in self._nodes if node in factors or node in expressions]
        # A little beyond the end, so that a jump at the very end is found.
        self._times = np.linspace(0, end * (1 + 1 / _SAMPLES), _SAMPLES + 2)
        values = np.nan_to_num(_values(outermost, self._times), posinf=0, neginf=0)
        ranges = np.ptp(values, axis=1) + _NEGLIGIBLE * np.abs(values).max(axis=1)
        self._shapes = values / np.maximum(ranges, 1e-300)[:, None]

    def switches(self, resolution: float) -> list[Switch]:
        """In order. Those within the `resolution` of each other count as one."""
        found: list[Switch] = []
        for node in self._nodes:
            if node.operation in ("sign", "abs", "max", "min"):
                a, *others = node.operands
                # A pulse between two samples shows at the kink that was found within it.
                samples = np.union1d(self._times, [switch.time for switch in found])
                times = self._sign_changes(a - others[0] if others else a, samples)
                found += [Switch(time, node.operation == "sign") for time in times.tolist()]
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
            shapes = self._shapes_between(now, now + step)
            if shapes.shape[1] < 3:
                return step
            lines = np.linspace(shapes[:, 0], shapes[:, -1], shapes.shape[1], axis=1)
            if (np.abs(shapes - lines) <= _RESOLVED).all():
                return step
            step /= 2

    def passed_over(self, start: float, end: float) -> bool:
        """Whether a step's ends miss what happens between them, jumps and kinks apart."""
        shapes = self._shapes_between(start, end)
        if shapes.shape[1] < 3:
            return False
        ends = shapes[:, [0, -1]]
        beyond = np.maximum(
            shapes.max(axis=1) - ends.max(axis=1), ends.min(axis=1) - shapes.min(axis=1)
        )
        return bool((beyond > _MISSED).any())

    def _shapes_between(self, start: float, end: float) -> Floats:
        """Without the samples next to the ends, where there may be a jump."""
        first, last = self._times.searchsorted([start, end])
        return self._shapes[:, first + 1 : last - 1]

    def _sign_changes(self, expression: Expression, samples: Floats) -> Floats:
        def signs(times: Floats) -> Floats:
            return np.nan_to_num(np.sign(_values([expression], times)[0]))

        sampled = signs(samples)
        (places,) = np.nonzero(sampled[1:] != sampled[:-1])
        before, after = samples[places], samples[places + 1]
        for _ in range(_BISECTIONS if len(places) else 0):
            middle = (before + after) / 2
            is_as_before = signs(middle) == sampled[places]
            before, after = (
                np.where(is_as_before, middle, before),
                np.where(is_as_before, after, middle),
            )
        return before


def _values(expressions: list[Expression], times: Floats) -> Floats:
    values = Program(expressions)(lambda _: times)
    return np.array([np.broadcast_to(each, times.shape) for each in values]).reshape(-1, len(times))
