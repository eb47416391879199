"""The numbers by which several claims of Rhebergen and Wells's paper are judged.

A claim, such as an order of convergence, holds if each of its `Entry` values is within its bounds.
These compare a solve with that on another mesh, with HDG's, or with a value printed in the paper.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from stokesmethods.cases.methods import METHODS
from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Entry
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reproduction.published import ours, published

CONFORMING = tuple(name for name, method in METHODS.items() if not method.continuous_pressure)
"""The methods whose velocity is in H(div), and so the pressure-robust ones."""

DIVERGENCES = ("divergence_before_recovery", "divergence_error")
"""Both are judged, since recovering the cell velocity after the solve removes any divergence."""


def subject(case: Row, *columns: str) -> str:
    """Name an entry by its study, its element and these further columns."""
    return notation.described(case, "study", "method", "degree", *columns)


def refinements(
    rows: Rows, study: str, degrees: tuple[int, ...], meshes: int
) -> Iterator[tuple[str, Rows]]:
    """A name and the solves for each method and degree, from coarse to fine.

    If there are fewer than `meshes`, empty rows come first, so that the claim counts as untested.
    """
    for method, degree in product(METHODS, degrees):
        case = Row(study=study, method=method, degree=degree)
        series = rows.where(**case)
        yield subject(case), Rows([*[Row()] * (meshes - len(series)), *series])


def kovasznay_steps(rows: Rows) -> Iterator[tuple[Row, Row, Row]]:
    """For each refinement in Table 1, its case and our solves before and after it.

    Coarser meshes than the paper's are left out: their orders have not settled.
    """
    cases = Rows(line.case for line in published("table1"))
    for series in cases.groups("method", "degree"):
        for case in series[1:]:
            coarser = case | {"cells": case["cells"] / 4}  # Refining splits a triangle in four.
            yield case, rows.one(**coarser), rows.one(**case)


def excess_orders(rows: Rows, error: str, above_degree: int) -> Iterator[Entry]:
    """By how much an error's order in Table 1 exceeds k + `above_degree`."""
    for case, coarse, fine in kovasznay_steps(rows):
        excess = fine[f"{error}_order"] - (case["degree"] + above_degree)
        yield Entry(subject(case, "cells"), excess, (coarse, fine))


def iteration_growth(rows: Rows, *studies: str) -> Iterator[Entry]:
    """The greatest iteration count over that on the coarsest mesh."""
    for study in studies:
        for name, series in refinements(rows, study, degrees=(1, 2), meshes=3):
            counts = [row["krylov_steps"] for row in series]
            yield Entry(name, ratio(np.max(counts), counts[0]), series, "krylov_steps")


def compared(
    rows: Rows,
    studies: tuple[str, ...],
    quantities: tuple[str, ...],
    compare: Callable[[float, float], float] = ratio,
) -> Iterator[Entry]:
    """Our value against each printed one, except those that published.csv excuses."""
    for line in published(*studies):
        row = line.ours(rows)
        for quantity in quantities:
            if line.value(quantity) > 0 and quantity not in line.excused:
                name = f"{subject(line.case, 'viscosity', 'cells')}, {quantity}"
                yield Entry(name, compare(ours(row, quantity), line.value(quantity)), [row])


def over_hdg(
    rows: Rows,
    studies: tuple[str, ...],
    quantity: str,
    compare: Callable[[float, float], float] | None = None,
    **wanted: object,
) -> Iterator[Entry]:
    """EDG's and EDG–HDG's value divided by HDG's, or how that compares with the paper's ratio."""
    for line in published(*studies):
        if line.case["method"] != "hdg" and Rows([line.case]).where(**wanted):
            row, hdg = line.ours(rows), rows.one(**Row(line.case, method="hdg"))
            value = ratio(ours(row, quantity), ours(hdg, quantity))
            if compare:
                value = compare(value, line.value(f"relative_{quantity.removeprefix('velocity_')}"))
            yield Entry(subject(line.case, "cells"), value, (row, hdg))
