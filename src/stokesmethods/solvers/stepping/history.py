"""All that the next time step depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from stokesmethods.discretisation.problem import State

_LEAST_SCALE = 1e-3
"""As a part of the greatest speed so far."""


class VelocityScale(NamedTuple):
    """What errors are measured against. Speeds are root mean squares."""

    top: float = 0.0
    recent: float = 0.0
    """The greatest speed, with the older ones fading."""
    variation: float = 0.0
    """The greatest distance from the initial velocity."""

    @property
    def value(self) -> float:
        """A small wave on a fast stream counts by its own size, and so does a flow that decays."""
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
    """The last few since the flow was last restarted, the newest first, like their `times`."""
    errors: list[State]
    """An estimate for each, of the error that all steps so far have left in it."""
    count: int = 0
    since_restart: int = 0
    scale: VelocityScale = field(default_factory=VelocityScale)
    linearised: Linearised | None = None
    corrections: int = 0
    step: float = 0.0
    order: int = 1
    held: int = 0
    """Where steps are chosen: the next one, its order, and how many like it came before."""
    suspect: int = 0
    """How many steps in a row have looked unstable."""
    limited_until: int = 0
    """The number of the step until which the highest order is not used."""
    ranges: Sequence[float] = ()
    """For each scalar, the most that it has varied: what its errors are measured against."""
    top_pressure: float = 0.0
    """The same for the Windkessels' capacitors."""

    def split(self) -> tuple[dict[str, Any], list[State]]:
        """Numbers for JSON, and states."""
        matrix = self.linearised
        states = [*self.states, *self.errors, self.initial, *(matrix[3:] if matrix else ())]
        rest = replace(self, initial=None, states=[], errors=[])  # type: ignore[arg-type]
        return vars(rest) | {"linearised": matrix and matrix[:3]}, states

    @classmethod
    def joined(cls, numbers: dict[str, Any], states: list[State]) -> "StepHistory":
        """What `split` took apart."""
        kept, matrix = len(numbers["times"]), numbers["linearised"]
        whole = {
            "states": states[:kept],
            "errors": states[kept : 2 * kept],
            "initial": states[2 * kept],
            "scale": VelocityScale(*numbers["scale"]),
            "linearised": matrix and Linearised(matrix[0], matrix[1], matrix[2], states[-1]),
        }
        return cls(**numbers | whole)
