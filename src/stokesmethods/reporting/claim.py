"""A claim is a quantity with bounds. Its verdict is computed from the results."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from stokesmethods.reporting import notation
from stokesmethods.reporting.columns import LATER_COLUMNS
from stokesmethods.reporting.rows import Row, Rows


class Outcome(StrEnum):
    """What the results say of a claim."""

    HOLDS = "holds"
    DIFFERS = "differs"
    FAILS = "fails"
    PARTLY_TESTED = "partly tested"
    NOT_TESTED = "not tested"


@dataclass(frozen=True)
class Entry:
    """One value that a claim needs, and the solves that it is computed from."""

    subject: str
    value: float
    solves: Iterable[Row]
    column: str = ""
    """The column that it is computed from, if results of an earlier release may lack that."""

    @property
    def measured(self) -> bool:
        """Whether all of its solves have results, from a release that records what it needs."""
        may_lack = self.column in LATER_COLUMNS
        return all(row.solved and (row.has(self.column) or not may_lack) for row in self.solves)


@dataclass(frozen=True)
class Difference:
    """A known disagreement: where it occurs, how far it goes, and what is known of its cause."""

    explanation: str
    low: float
    high: float
    where: Mapping[str, Any] = field(default_factory=dict)
    """It applies to entries with a solve that has these values, as in `Rows.where`."""

    def covers(self, entry: Entry) -> bool:
        """Whether the entry disagrees in the known way. NaN never does."""
        return self.low <= entry.value <= self.high and bool(Rows(entry.solves).where(**self.where))


@dataclass(frozen=True)
class Claim:
    """A statement that holds if a quantity is within bounds in every entry."""

    name: str
    statement: str
    quantity: str
    entries: Callable[[Rows], Iterable[Entry]]
    low: float = -math.inf
    high: float = math.inf
    strict: bool = False
    """Whether `high` itself is out of bounds."""
    known: tuple[Difference, ...] = ()

    @property
    def bounds(self) -> str:
        """The tolerance, in words."""
        low, high = (notation.general(float(f"{end:.3g}")) for end in (self.low, self.high))
        if self.low == self.high:
            return f"exactly {low}"
        if self.low == -self.high:
            return f"within ±{high}"
        if self.low == -math.inf:
            return f"below {high}" if self.strict else f"at most {high}"
        return f"at least {low}" if self.high == math.inf else f"{low} to {high}"

    def admits(self, value: float) -> bool:
        """Whether a value is within the bounds. NaN never is."""
        return self.low <= value <= self.high and not (self.strict and value == self.high)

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
    def disagreements(self) -> list[Entry]:
        """The entries that are out of bounds."""
        return [entry for entry in self.measured if not self.claim.admits(entry.value)]

    @property
    def failures(self) -> list[Entry]:
        """The entries that are out of bounds in a way that is not known."""
        known = self.claim.known
        return [e for e in self.disagreements if not any(each.covers(e) for each in known)]

    @property
    def outcome(self) -> Outcome:
        """One entry can refute a claim, but it takes all of them to confirm it."""
        if self.disagreements:
            return Outcome.FAILS if self.failures else Outcome.DIFFERS
        if not self.measured:
            return Outcome.NOT_TESTED
        return Outcome.HOLDS if len(self.measured) == len(self.entries) else Outcome.PARTLY_TESTED

    @property
    def spread(self) -> str:
        """The least and greatest measured values."""
        return _spread(self.measured)

    @property
    def explanation(self) -> str:
        """What is known of the differences that these results show, and how far they may go."""
        return " ".join(
            f"{known.explanation} Values from {notation.general(known.low)} to "
            f"{notation.general(known.high)} are expected there."
            for known in self.claim.known
            if any(map(known.covers, self.disagreements))
        )

    @property
    def finding(self) -> str:
        """The bounds and the entries outside them, with the explanation of a known difference."""
        demand = f"The quantity “{self.claim.quantity}” must be {self.claim.bounds}"
        if self.failures:
            found = "; ".join(f"{entry.value:.4g} for {entry.subject}" for entry in self.failures)
            return f"{demand}, but is {found}."
        if outside := self.disagreements:
            count = len(self.measured)
            share = f" in {len(outside)} of {count} entries" if count > 1 else ""
            return f"{demand}, but is {_spread(outside)}{share}. {self.explanation}"
        return f"{demand}."

    def __str__(self) -> str:
        return f"{self.claim.statement}: {self.outcome}. {self.finding}"


def _spread(entries: Iterable[Entry]) -> str:
    values = [entry.value for entry in entries if not math.isnan(entry.value)]
    ends = (extreme(values, default=math.nan) for extreme in (min, max))
    return " to ".join(dict.fromkeys(map(_briefly, ends)))


def _briefly(value: float) -> str:
    if value and not 1e-3 <= abs(value) < 1e4:
        return notation.small(value)
    return notation.count(value) if not value or abs(value) >= 50 else f"{value:.3f}"
