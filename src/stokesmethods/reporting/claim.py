"""A claim is a quantity with bounds. Its verdict is computed from the results."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum

from stokesmethods.reporting import notation
from stokesmethods.reporting.rows import Row, Rows


class Outcome(StrEnum):
    """What the results say of a claim."""

    HOLDS = "holds"
    FAILS = "fails"
    PARTLY_TESTED = "partly tested"
    NOT_TESTED = "not tested"


@dataclass(frozen=True)
class Entry:
    """One value that a claim needs, and the solves that it is computed from."""

    subject: str
    value: float
    solves: Iterable[Row]

    @property
    def measured(self) -> bool:
        """Whether all of its solves have results."""
        return all(row.solved for row in self.solves)


@dataclass(frozen=True)
class Claim:
    """A statement that holds if a quantity is within bounds in every entry."""

    name: str
    statement: str
    quantity: str
    entries: Callable[[Rows], Iterable[Entry]]
    low: float = -math.inf
    high: float = math.inf

    @property
    def bounds(self) -> str:
        """The tolerance, in words."""
        low, high = notation.general(self.low), notation.general(self.high)
        if self.low == self.high:
            return f"exactly {low}"
        if self.low == -self.high:
            return f"within ±{high}"
        if self.low == -math.inf:
            return f"at most {high}"
        return f"at least {low}" if self.high == math.inf else f"{low} to {high}"

    def admits(self, value: float) -> bool:
        """Whether a value is within the bounds. NaN never is."""
        return self.low <= value <= self.high

    def judge(self, rows: Rows) -> "Verdict":
        """Measure every entry."""
        return Verdict(self, list(self.entries(rows)))


@dataclass(frozen=True)
class Verdict:
    """A claim, and all the entries that a full test of it has."""

    claim: Claim
    entries: list[Entry]

    @property
    def measured(self) -> list[Entry]:
        """The entries that the results cover."""
        return [entry for entry in self.entries if entry.measured]

    @property
    def failures(self) -> list[Entry]:
        """The entries that are out of bounds."""
        return [entry for entry in self.measured if not self.claim.admits(entry.value)]

    @property
    def outcome(self) -> Outcome:
        """One entry can refute a claim, but it takes all of them to confirm it."""
        if self.failures:
            return Outcome.FAILS
        if not self.measured:
            return Outcome.NOT_TESTED
        return Outcome.HOLDS if len(self.measured) == len(self.entries) else Outcome.PARTLY_TESTED

    @property
    def spread(self) -> str:
        """The least and greatest measured values."""
        values = [entry.value for entry in self.measured if not math.isnan(entry.value)]
        ends = (extreme(values, default=math.nan) for extreme in (min, max))
        return " to ".join(dict.fromkeys(map(_briefly, ends)))

    @property
    def finding(self) -> str:
        """A sentence on the bounds, and on the entries that are outside them."""
        found = "; ".join(f"{entry.value:.4g} for {entry.subject}" for entry in self.failures)
        demand = f"The quantity “{self.claim.quantity}” must be {self.claim.bounds}"
        return f"{demand}, but is {found}." if found else f"{demand}."

    def __str__(self) -> str:
        return f"{self.claim.statement}: {self.outcome}. {self.finding}"


def _briefly(value: float) -> str:
    if value and not 1e-3 <= abs(value) < 1e4:
        return notation.small(value)
    return notation.count(value) if not value or abs(value) >= 50 else f"{value:.3f}"
