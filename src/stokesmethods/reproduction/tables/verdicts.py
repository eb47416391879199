"""The verdicts as tables."""

from stokesmethods.reporting import notation
from stokesmethods.reporting.rows import Rows
from stokesmethods.reporting.tables.claims import claim_table
from stokesmethods.reporting.tables.table import Column, Table
from stokesmethods.reproduction.claims import CLAIMS
from stokesmethods.reproduction.published import ours, published


def verdict_tables(rows: Rows) -> list[Table]:
    """A table for each group of claims, and one of the printed values that are not judged."""
    tables = [claim_table(group, claims, rows) for group, claims in CLAIMS.items()]
    return [table for table in (*tables, _excused(rows)) if table.blocks[""]]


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
