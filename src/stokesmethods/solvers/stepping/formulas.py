"""Backward difference formulas (BDF) for steps of any lengths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np

from stokesmethods.discretisation.problem import State
from stokesmethods.support.arrays import Floats

MOST_ORDER = 4


@dataclass(frozen=True)
class Formula:
    """∂u/∂t ≈ P′ + rate · (u − P), with P the polynomial through some past states.

    With m states, any rate gives order m − 1, and the sum of 1/age gives order m.
    """

    ages: Floats
    """How long before the new time each past state lies, the newest first."""
    rate: float

    @classmethod
    def of_order(cls, order: int, ages: Floats) -> "Formula":
        """The formula of that order, with the rate that it has on equal steps.

        So the matrix changes only in a step that differs from the one before.
        """
        return cls(ages[: order + 1], sum(1 / j for j in range(1, order + 1)) / ages[0])

    @classmethod
    def for_equal_steps(cls, ages: Floats) -> "Formula":
        """The mean of the formulas of second and third order, once there are states for them.

        It is A-stable and damps stiff modes as BDF2 does, with half of BDF2's error.
        """
        return cls(ages[:3], (1 / ages[:2]).sum() + (1 / ages[2:3]).sum() / 2)

    def predict[T: (State, Floats)](self, past: Sequence[T]) -> T:
        """P at the new time: the extrapolation of the `past` values, which come newest first."""
        return reduce(add, (w * each for w, each in zip(self._weights, past, strict=False)))

    def past_term(self, velocities: Sequence[Floats]) -> Floats:
        """The term `past` in ∂u/∂t ≈ rate · u − past, from past values, the newest first."""
        slopes = (1 / self.ages).sum() - 1 / self.ages
        weights = self._weights * (self.rate - slopes)
        return reduce(add, (w * u for w, u in zip(weights, velocities, strict=False)))

    @property
    def error_rate(self) -> float:
        """The truncation error in ∂u/∂t is about this factor times u − P."""
        return self.rate - (1 / self.ages).sum()

    @cached_property
    def _weights(self) -> list[float]:
        """The Lagrange polynomials of the past times, at the new time."""
        others = [np.delete(self.ages, j) for j in range(len(self.ages))]
        return [float(np.prod(o / (o - age))) for age, o in zip(self.ages, others, strict=True)]
