"""What a section of the benchmark finds: tables, and figures beside their targets."""

import math
import operator
from dataclasses import dataclass, field
from typing import Any

from tabulate import tabulate

from benchmarks.runs import Sample

type Row = dict[str, Any]

_RELATIONS = {"≥": operator.ge, ">": operator.gt, "≤": operator.le}


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    """NaN if a run behind it failed, which misses any target."""
    relation: str
    goal: float
    lower_bound: bool = False

    @property
    def verdict(self) -> str:
        if _RELATIONS[self.relation](self.value, self.goal):
            return "met"
        return "undecided" if self.lower_bound else "missed"

    def row(self) -> Row:
        return {
            "Figure": self.name,
            "Measured": number(self.value, self.lower_bound),
            "Target": f"{self.relation} {self.goal:g}",
            "Verdict": self.verdict if self.verdict == "met" else f"**{self.verdict}**",
        }


@dataclass
class Findings:
    title: str
    caption: str
    tables: list[list[Row]] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)

    def markdown(self) -> str:
        return "\n\n".join([f"## {self.title}", self.caption, *map(table, self.tables)])


def table(rows: list[Row]) -> str:
    texts = [{k: v if isinstance(v, str) else number(v) for k, v in row.items()} for row in rows]
    return tabulate(texts, headers="keys", tablefmt="github", disable_numparse=True)


def number(value: float, lower_bound: bool = False) -> str:
    """Three digits, or all of a whole number."""
    if math.isnan(value):
        return "–"
    if value >= 100 or math.isclose(value, round(value)):
        text = f"{value:,.0f}"
    else:
        text = f"{value:#.3g}" if value >= 0.01 else f"{value:.2e}"
    return f"> {text}" if lower_bound else text


def is_capped(sample: Sample) -> bool:
    return sample["status"] == "capped"


def speed_up(name: str, slower: Sample, ours: Sample, goal: float) -> Target:
    """A lower bound if the slower run was capped."""
    return Target(name, slower["seconds"] / ours["seconds"], "≥", goal, is_capped(slower))


def gigabytes(sample: Sample) -> float:
    return sample["peak_memory_mb"] * 2**20 / 1e9
