"""Our numbers against the paper's, entry by entry."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import sub

from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Claim, Entry
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reproduction.published import ours, printed_for, published
from stokesmethods.reproduction.verdicts.series import kovasznay_steps, subject

_ERRORS = ("velocity_error", "pressure_error")


def _compared(
    rows: Rows,
    studies: tuple[str, ...],
    quantities: tuple[str, ...],
    compare: Callable[[float, float], float] = ratio,
) -> Iterator[Entry]:
    for line in published(*studies):
        row = line.ours(rows)
        for quantity in quantities:
            if line.value(quantity) > 0 and quantity not in line.excused:
                name = f"{subject(line.case, 'viscosity', 'cells')}, {quantity}"
                yield Entry(name, compare(ours(row, quantity), line.value(quantity)), [row])


def _orders(rows: Rows) -> Iterator[Entry]:
    for case, coarse, fine in kovasznay_steps(rows):
        line = printed_for(case)
        for quantity in ("velocity_order", "pressure_order"):
            if quantity not in line.excused:
                difference = ours(fine, quantity) - line.value(quantity)
                yield Entry(f"{subject(case, 'cells')}, {quantity}", difference, (coarse, fine))


def _relative_dofs(rows: Rows) -> Iterator[Entry]:
    for line in published("table5"):
        if line.text("relative_dofs"):
            row, hdg = line.ours(rows), rows.one(**Row(line.case, method="hdg"))
            difference = ratio(row["dofs"], hdg["dofs"]) - line.value("relative_dofs")
            yield Entry(subject(line.case, "cells"), difference, (row, hdg))


TABLE1_ERRORS = Claim(
    "table1_errors",
    "Table 1: errors",
    "Ours over the paper's",
    partial(_compared, studies=("table1",), quantities=_ERRORS),
    low=0.7,
    high=1.3,
)
TABLE2_ERRORS = Claim(
    "table2_errors",
    "Table 2: errors",
    "Ours over the paper's",
    partial(_compared, studies=("table2",), quantities=_ERRORS),
    low=0.97,
    high=1.03,
)
ITERATIONS = Claim(
    "iterations",
    "Tables 3 and 4: iterations",
    "Ours over the paper's",
    partial(_compared, studies=("table3", "table4"), quantities=("iterations",)),
    high=1.4,
)
TABLE5_ERRORS = Claim(
    "table5_errors",
    "Table 5: errors",
    "Ours over the paper's",
    partial(_compared, studies=("table5",), quantities=("velocity_error",)),
    high=2,
)
RATIOS = (TABLE1_ERRORS, TABLE2_ERRORS, ITERATIONS, TABLE5_ERRORS)

AGREEMENT = (
    TABLE1_ERRORS,
    Claim("table1_orders", "Table 1: orders", "Ours − the paper's", _orders, low=-0.15, high=0.15),
    Claim(
        "table1_divergence",
        "Table 1: divergence",
        notation.DIVERGENCE,
        partial(
            _compared,
            studies=("table1",),
            quantities=("divergence_error",),
            compare=lambda our_value, _: our_value,
        ),
        high=1e-10,
    ),
    TABLE2_ERRORS,
    Claim(
        "dofs",
        "Tables 3 to 5: DOF counts",
        "Ours − the paper's",
        partial(
            _compared, studies=("table3", "table4", "table5"), quantities=("dofs",), compare=sub
        ),
        low=0,
        high=0,
    ),
    ITERATIONS,
    Claim(
        "relative_dofs",
        "Table 5: DOFs relative to HDG, printed to one decimal",
        "Ours − the paper's",
        _relative_dofs,
        low=-0.05,
        high=0.05,
    ),
    TABLE5_ERRORS,
)
