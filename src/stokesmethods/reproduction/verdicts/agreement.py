"""Our numbers against the paper's, entry by entry."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from operator import sub

from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Claim, Difference, Entry
from stokesmethods.reporting.rows import Rows
from stokesmethods.reproduction.published import ours, printed_for, published
from stokesmethods.reproduction.verdicts import performance
from stokesmethods.reproduction.verdicts.bounds import COST, ERROR
from stokesmethods.reproduction.verdicts.series import (
    DIVERGENCES,
    compared,
    kovasznay_steps,
    subject,
)

_ERRORS = ("velocity_error", "pressure_error")


def _orders(rows: Rows) -> Iterator[Entry]:
    for case, coarse, fine in kovasznay_steps(rows):
        line = printed_for(case)
        for quantity in ("velocity_order", "pressure_order"):
            if quantity not in line.excused:
                difference = ours(fine, quantity) - line.value(quantity)
                yield Entry(f"{subject(case, 'cells')}, {quantity}", difference, (coarse, fine))


def _divergences(rows: Rows) -> Iterator[Entry]:
    for line, column in product(published("table1"), DIVERGENCES):
        row = line.ours(rows)
        yield Entry(f"{subject(line.case, 'cells')}, {column}", row[column], [row], column)


TABLE1_ERRORS = Claim(
    "table1_errors",
    "Table 1: errors",
    "Ours over the paper's",
    partial(compared, studies=("table1",), quantities=_ERRORS),
    **ERROR,
)
TABLE2_ERRORS = Claim(
    "table2_errors",
    "Table 2: errors",
    "Ours over the paper's",
    partial(compared, studies=("table2",), quantities=_ERRORS),
    low=0.97,
    high=1.03,
)
ITERATIONS = Claim(
    "iterations",
    "Tables 3 and 4: iterations",
    "Ours over the paper's",
    partial(compared, studies=("table3", "table4"), quantities=("iterations",)),
    **COST,
    known=(
        Difference(
            "In 3D, EDG and EDG–HDG need more MINRES iterations with our multigrid than with the "
            "paper's BoomerAMG. Our cycle, which is the same for all three methods, inverts their "
            "velocity block less exactly than it could: more smoothing lowers the counts.",
            low=1.4,
            high=1.63,
            where={"study": "table4", "method": ("edg", "edg-hdg")},
        ),
    ),
)
RATIOS = (TABLE1_ERRORS, TABLE2_ERRORS, ITERATIONS, *performance.RATIOS)

AGREEMENT = (
    TABLE1_ERRORS,
    Claim("table1_orders", "Table 1: orders", "Ours − the paper's", _orders, low=-0.15, high=0.15),
    Claim(
        "table1_divergence",
        "Table 1: divergence",
        f"{notation.DIVERGENCE} before and after recovery",
        _divergences,
        high=1e-10,  # Round-off, as the printed values are, so it has no lower bound.
    ),
    TABLE2_ERRORS,
    Claim(
        "dofs",
        "Tables 3 to 5: DOF counts",
        "Ours − the paper's",
        partial(
            compared, studies=("table3", "table4", "table5"), quantities=("dofs",), compare=sub
        ),
        low=0,
        high=0,
    ),
    ITERATIONS,
    performance.RELATIVE_DOFS,
    *performance.RATIOS,
)
