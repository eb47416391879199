"""The verdicts as tables."""

from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Outcome, Verdict
from stokesmethods.reporting.rows import Rows
from stokesmethods.reporting.tables.table import Cell, Column, Table, Tone
from stokesmethods.reproduction.claims import CLAIMS
from stokesmethods.reproduction.published import ours, published

_TONES: dict[Outcome, Tone] = {Outcome.HOLDS: "good", Outcome.FAILS: "bad"}


def verdict_tables(rows: Rows) -> list[Table]:
    """A table for each group of claims, and one of the printed values that are not judged."""
    columns = [
        Column("Claim", lambda verdict: verdict.claim.statement, kind="prose"),
        Column("Verdict", _outcome, kind="name"),
        Column("Quantity", lambda verdict: verdict.claim.quantity, kind="prose"),
        Column("Must be", lambda verdict: verdict.claim.bounds),
        Column("Measured", lambda verdict: verdict.spread),
        Column("Entries", lambda verdict: f"{len(verdict.measured)} of {len(verdict.entries)}"),
    ]
    tables = [
        Table(group, columns, {"": [claim.judge(rows) for claim in claims]})
        for group, claims in CLAIMS.items()
    ]
    return [table for table in (*tables, _excused(rows)) if table.blocks[""]]


def _outcome(verdict: Verdict) -> Cell:
    return Cell(verdict.outcome, _TONES.get(verdict.outcome, "open"))


def _excused(rows: Rows) -> Table:
    lines = [
        {
            "Entry": f"Table {line.text('study')[-1]}, {quantity.replace('_', ' ')}: "
            + notation.described(line.case, "method", "degree", "viscosity", "cells"),
            "Ours": notation.rounded(ours(line.ours(rows), quantity)),
            "Paper": line.text(quantity),
            "Why": line.text("note"),
        }
        for line in published(*rows.values("study"))
        for quantity in line.excused
        if line.ours(rows).solved
    ]
    columns = [
        Column("Entry", lambda line: line["Entry"], kind="prose"),
        Column("Ours", lambda line: line["Ours"]),
        Column("Paper", lambda line: line["Paper"]),
        Column("Why", lambda line: line["Why"], kind="prose"),
    ]
    return Table("Printed values that are not judged", columns, {"": lines})
