"""The values printed in the paper. They are compared with ours and never stand in for them."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from stokesmethods.reporting.rows import Row, Rows, ratio

OUR_COLUMN = {
    "iterations": "krylov_steps",
    "velocity_error": "velocity_error_paper_rule",
    "velocity_order": "velocity_error_paper_rule_order",
    "pressure_order": "pressure_error_order",
}
"""Our counterpart of a printed quantity, where its name differs."""


@dataclass(frozen=True)
class Printed:
    """A line of published.csv; empty for a solve that the paper does not have."""

    line: Mapping[str, str]

    def text(self, quantity: str) -> str:
        """The digits as printed, or nothing."""
        return self.line.get(quantity, "")

    def value(self, quantity: str) -> float:
        """The printed number, or NaN. Table 5's relative errors are multiplied by HDG's error."""
        if quantity == "velocity_error" and self.text("relative_error"):
            hdg = printed_for(Row(self.case, method="hdg"))
            return self.value("relative_error") * hdg.value(quantity)
        return float(self.text(quantity) or "nan")

    @property
    def excused(self) -> list[str]:
        """The quantities that are shown but not judged, for the reason in the line's note."""
        return self.text("excused").split()

    @property
    def case(self) -> Row:
        """The columns of results.csv that identify the same solve."""
        names = {key: self.text(key) for key in ("study", "solver", "method") if self.text(key)}
        return Row(names | {key: self.value(key) for key in ("degree", "viscosity", "cells")})

    def ours(self, rows: Rows) -> Row:
        """Our row for the same solve, or an empty one."""
        return rows.one(**self.case)


@cache
def _lines() -> list[Printed]:
    text = Path(__file__).with_name("published.csv").read_text(encoding="utf-8")
    lines = (line for line in text.splitlines() if not line.startswith("#"))
    return [Printed(line) for line in csv.DictReader(lines)]


def published(*studies: str) -> list[Printed]:
    """Every line of the paper's tables for these studies."""
    return [printed for printed in _lines() if printed.text("study") in studies]


def printed_for(row: Row) -> Printed:
    """What the paper prints for one of our solves."""
    same = (printed for printed in published(row["study"]) if printed.ours(Rows([row])))
    return next(same, Printed({}))


def ours(row: Row, quantity: str) -> float:
    """Our value of a quantity, measured as the paper measures it."""
    return float(row[OUR_COLUMN.get(quantity, quantity)])


def ratio_to_paper(row: Row, quantity: str) -> float:
    """Our value over the printed one."""
    return ratio(ours(row, quantity), printed_for(row).value(quantity))
