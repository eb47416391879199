"""Estimated errors and uncertainties beside true errors, on flows whose answers are known."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from math import exp, nan, pi, tanh
from statistics import median
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Claim, Entry
from stokesmethods.reporting.columns import ACCURACY
from stokesmethods.reporting.figures import style
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reporting.tables.table import (
    CELLS,
    DEGREE,
    ESTIMATE,
    METHOD,
    Column,
    Table,
    measured,
)


class Flow(NamedTuple):
    """A flow with a known answer: the true `value` of one `column` of results.csv.

    That is a flux, a pressure, a torque or a drag, to which `estimated_error` applies.
    """

    name: str
    column: str
    value: float

    @property
    def uncertainty_column(self) -> str:
        return "uncertainty_" + re.sub("_[xyz]:", ":", self.column)


_SUCTION = (1 / 2 - 1 / 10 + 1 / (exp(10) - 1)) / 10
_TWO_FLUIDS = -4 * pi / ((4 - 16 / 9) / 10 + 7 / 9)
_GRADED = (exp(4) + exp(-4) - 18) / (64 * (exp(4) - 1))

_BY_NAME = {
    "contraction": Flow("Contraction", "flux:outlet", 1 / 10.30987604),
    "mixer": Flow("T-mixer, 3D", "mean_pressure:upper", 39.41),
    "duct": Flow("Square duct, 3D", "flux:outlet", 0.03514425373878 / 2),
    "pipe": Flow("Pipe, 3D", "flux:outlet", pi * 50e-6**4 / (8 * 1e-3 * 300e-6)),
    "shell": Flow("Spinning sphere, 3D", "torque_z:rotor", -8 * pi / 7),
    "wannier": Flow("Wannier's bearing", "torque:rotor", -22.806608),
    "cylinder_array": Flow("Array of cylinders", "flux:right", 1 / 51.52695),
    "two_fluids": Flow("Two rings of fluid", "torque:rotor", _TWO_FLUIDS),
    "couette": Flow("Couette's flow with inertia", "torque:rotor", -4 * pi / 3),
    "dfg_2d1": Flow("DFG 2D-1", "force_x:cylinder", 5.57953523384 / 500),
    "suction": Flow("Channel with suction", "flux:outlet", _SUCTION),
    "brinkman": Flow("Porous channel", "flux:outlet", (1 - tanh(10) / 10) / 400),
    "power_law": Flow("Power-law channel", "flux:outlet", 2 / 4.5 * 0.5**4.5),
    "graded_viscosity": Flow("Graded viscosity", "flux:outlet", _GRADED),
}
FLOWS = {f"validation_estimate_{name}": flow for name, flow in _BY_NAME.items()}
"""By study. The mixer's value is from a converged solve; `known_flows.py` names other sources."""


def true_error(row: Row) -> float:
    """The error of a solve's answer, relative to the true value."""
    flow = FLOWS[row["study"]]
    return abs(row[flow.column] / flow.value - 1)


def uncertainty(row: Row) -> float:
    """The uncertainty that a solve states for its answer, relative to the true value."""
    flow = FLOWS[row["study"]]
    return row[flow.uncertainty_column] / abs(flow.value)


def _solves(rows: Rows, adapted: bool) -> Rows:
    return Rows(row for row in rows.where(study=tuple(FLOWS)) if row.has(ACCURACY) == adapted)


def _entries(rows: Rows, adapted: bool, value: Callable[[Row], float]) -> Iterator[Entry]:
    for study, flow in FLOWS.items():
        for row in _solves(rows, adapted).where(study=study) or [Row()]:
            solve = notation.described(row, "method", "degree", "cells") if row else "no solve"
            yield Entry(f"{flow.name}, {solve}", value(row) if row else nan, [row])


def _effectivity(row: Row) -> float:
    return ratio(row["estimated_error"], true_error(row))


def _median(rows: Rows) -> Iterator[Entry]:
    entries = list(_entries(rows.where(method="edg-hdg"), False, _effectivity))
    solves = [row for entry in entries for row in entry.solves]
    yield Entry("EDG–HDG", median(entry.value for entry in entries), solves)


CLAIMS = (
    Claim(
        "estimate_bounds",
        "The estimated error is never under half the true one",
        "Estimated over true",
        partial(_entries, adapted=False, value=_effectivity),
        low=0.5,
    ),
    Claim(
        "estimate_is_sharp",
        "For EDG–HDG it is typically within three times the true one",
        "Median of estimated over true",
        _median,
        high=3,
    ),
    Claim(
        "accuracy_met",
        "Every answer meets its accuracy",
        "True error over accuracy",
        partial(_entries, adapted=True, value=lambda row: true_error(row) / row[ACCURACY]),
        high=1,
    ),
    Claim(
        "uncertainty_covers",
        "The uncertainties cover the true errors",
        "True error over uncertainty",
        partial(_entries, adapted=True, value=lambda row: ratio(true_error(row), uncertainty(row))),
        high=1,
    ),
)


def tables(rows: Rows) -> list[Table]:
    def blocks(adapted: bool) -> dict[str, Rows]:
        by_flow = {f.name: _solves(rows, adapted).where(study=study) for study, f in FLOWS.items()}
        return {name: solves for name, solves in by_flow.items() if solves}

    def computed(heading: str, value: Callable[[Row], float]) -> Column:
        return Column(heading, lambda row: notation.small(value(row)))

    error = computed("True error", true_error)
    quotient = Column("Ratio", lambda row: notation.rounded(_effectivity(row)))
    both = [
        Table("On given meshes", [METHOD, DEGREE, CELLS, error, ESTIMATE, quotient], blocks(False)),
        Table(
            "On adapted meshes",
            [
                measured("Accuracy", ACCURACY, notation.small),
                *(DEGREE, CELLS, error, computed("Uncertainty", uncertainty)),
                measured("Seconds", "seconds", notation.seconds),
            ],
            blocks(True),
        ),
    ]
    return [table for table in both if table.blocks]


def figure(rows: Rows) -> Figure:
    drawn, (given, adapted) = style.panels(2, height=4.8)
    _against_true(given, _solves(rows, False), lambda row: row["estimated_error"])
    _against_true(adapted, _solves(rows, True), uncertainty)
    given.set(title="On given meshes", ylabel="Estimated error")
    adapted.set(title="On adapted meshes", ylabel="Uncertainty")
    style.shared_legend(drawn, rows)
    return drawn


def _against_true(axes: Axes, rows: Rows, stated: Callable[[Row], float]) -> None:
    for solves in rows.solved.groups("method"):
        points = list(map(true_error, solves)), list(map(stated, solves))
        axes.plot(*points, linestyle="", alpha=0.75, mew=0, **style.method_style(solves[0]))
    if errors := [error for error in map(true_error, rows.solved) if error > 0]:
        ends = [min(errors), max(errors)]
        axes.plot(ends, ends, color=style.GREY, linewidth=1, zorder=1)
    style.logarithmic(axes)
    axes.set_xlabel("True error (the line is equality)")
