"""The key `time`."""

import math
from typing import Self

from pydantic import Field, model_validator

from stokesmethods.cases.keys import values

MAX_STEPS = 1_000_000
LEAST_TIME_TOLERANCE = 1e-9
_ROUND_OFF = 1e-9
"""Keeps round-off in end / step from adding a step."""


class Time(values.Section):
    """Steps from t = 0: chosen to meet a `tolerance`, or else all of one length."""

    end: values.Number = Field(gt=0)
    step: values.Number | None = Field(None, gt=0)
    """Shortened so that whole steps reach `end`. With `tolerance`, the first to try."""
    tolerance: values.Number | None = Field(None, ge=LEAST_TIME_TOLERANCE, le=0.1)
    """The error that the steps may leave, as a part of the velocity."""
    save_every: values.Integer | None = Field(None, ge=1)
    """How many steps lie between those that are saved, and that a killed run resumes from."""
    average_from: values.Number | None = Field(None, ge=0)
    """The start of the time over which `averages` are taken."""

    @property
    def first_step(self) -> float:
        return self.step or self.end / 100

    @property
    def steps(self) -> int:
        """The number of steps. With `tolerance`, a guess."""
        if self.tolerance:
            return math.ceil(30 * self.tolerance**-0.25)
        return math.ceil(self.end / self.first_step * (1 - _ROUND_OFF))

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if not (self.step or self.tolerance):
            raise ValueError("give `tolerance` to have the steps chosen, or a fixed `step`")
        if self.average_from is not None and self.average_from >= self.end:
            raise ValueError("`average_from` is not before `end`, so there is nothing to average")
        if self.first_step > self.end:
            raise ValueError("`step` is longer than the whole time; shorten it, or raise `end`")
        if self.end / self.first_step > MAX_STEPS * (1000 if self.tolerance else 1):
            raise ValueError(f"past the limit of {MAX_STEPS:,} steps; lengthen `step`")
        return self
