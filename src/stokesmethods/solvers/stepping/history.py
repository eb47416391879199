"""All that the next time step depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from stokesmethods.discretisation.problem import State

_LEAST_SCALE = 1e-3
"""The least `VelocityScale.value`, as a part of the greatest speed so far."""


class VelocityScale(NamedTuple):
    """What errors are measured against. Speeds are root mean squares."""

    top: float = 0.0
    """The greatest speed so far."""
    recent: float = 0.0
    """The greatest speed, with the older ones fading."""
    variation: float = 0.0
    """The greatest distance from the initial velocity."""

    @property
    def value(self) -> float:
        """The scale. A small wave on a fast stream, or a decaying flow, counts by its own size."""
        return max(min(self.recent, self.variation), _LEAST_SCALE * self.top)

    def including(self, speed: float, variation: float) -> "VelocityScale":
        return VelocityScale(
            max(self.top, speed), max(self.recent, speed), max(self.variation, variation)
        )


class Linearised(NamedTuple):
    """Where the matrix in use was built."""

    time: float
    rate: float
    top_speed: float
    state: State


@dataclass(frozen=True)
class StepHistory:
    initial: State
    times: list[float]
    states: list[State]
    """The last few states since the formulas were restarted, the newest first, like `times`."""
    errors: list[State]
    """For each state, an estimate of the error that all steps so far have left in it."""
    count: int = 0
    """The number of steps so far."""
    since_restart: int = 0
    scale: VelocityScale = field(default_factory=VelocityScale)
    linearised: Linearised | None = None
    corrections: int = 0
    step: float = 0.0
    order: int = 1
    """With adaptive steps, the length and the order of the next one."""
    held: int = 0
    """How many steps in a row have had that length and order; −1 just after a rejection."""
    suspect: int = 0
    """How many steps in a row have looked unstable."""
    limited_until: int = 0
    """The number of the step until which the highest order is not used."""
    ranges: Sequence[float] = ()
    """For each scalar, the most that it has varied: what its errors are measured against."""
    top_pressure: float = 0.0
    """The greatest capacitor pressure so far: what the Windkessels' errors are measured against."""

    def split(self) -> tuple[dict[str, Any], list[State]]:
        """The history for a checkpoint: its numbers, which JSON can hold, and its states."""
        matrix = self.linearised
        states = [*self.states, *self.errors, self.initial, *(matrix[3:] if matrix else ())]
        rest = replace(self, initial=None, states=[], errors=[])  # type: ignore[arg-type]
        return vars(rest) | {"linearised": matrix and matrix[:3]}, states

    @classmethod
    def joined(cls, numbers: dict[str, Any], states: list[State]) -> "StepHistory":
        """The inverse of `split`."""
        kept, matrix = len(numbers["times"]), numbers["linearised"]
        whole = {
            "states": states[:kept],
            "errors": states[kept : 2 * kept],
            "initial": states[2 * kept],
            "scale": VelocityScale(*numbers["scale"]),
            "linearised": matrix and Linearised(matrix[0], matrix[1], matrix[2], states[-1]),
        }
        return cls(**numbers | whole)
