"""Verdicts as a table."""

from collections.abc import Iterable

from stokesmethods.reporting.claim import Claim, Outcome, Verdict
from stokesmethods.reporting.rows import Rows
from stokesmethods.reporting.tables.table import Cell, Column, Table, Tone

_TONES: dict[Outcome, Tone] = {
    Outcome.HOLDS: "good",
    Outcome.DIFFERS: "caution",
    Outcome.FAILS: "bad",
}


def claim_table(caption: str, claims: Iterable[Claim], rows: Rows) -> Table:
    columns = [
        Column("Claim", lambda verdict: verdict.claim.statement, kind="prose"),
        Column("Verdict", _outcome, kind="name"),
        Column("Quantity", lambda verdict: verdict.claim.quantity, kind="prose"),
        Column("Must be", lambda verdict: verdict.claim.bounds),
        Column("Measured", lambda verdict: verdict.spread),
        Column("Entries", lambda verdict: f"{len(verdict.measured)} of {len(verdict.entries)}"),
    ]
    verdicts = [claim.judge(rows) for claim in claims]
    notes = [f"{v.claim.statement}. {v.explanation}" for v in verdicts if v.explanation]
    return Table(caption, columns, {"": verdicts}, notes)


def _outcome(verdict: Verdict) -> Cell:
    return Cell(verdict.outcome, _TONES.get(verdict.outcome, "open"))
