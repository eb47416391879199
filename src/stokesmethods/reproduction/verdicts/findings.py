"""The findings of the paper's numerical section."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from stokesmethods.cases.methods import METHODS
from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Claim, Entry
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reproduction.artefacts import PAPER_STUDIES
from stokesmethods.reproduction.verdicts.series import (
    CONFORMING,
    DIVERGENCES,
    excess_orders,
    iteration_growth,
    over_hdg,
    refinements,
    subject,
)

_ZERO = 1e-8
"""Less counts as zero: round-off grows as 1/ν, and iterative solves stop at a residual of 1e-12."""

_LEAST_VISCOSITY = 1e-6

_TOLERANCE = 1e-12
"""The relative residual at which the paper stops its solvers."""

_RESIDUAL_TO_NORM = 100
"""A margin for what `_allowed_divergence` leaves out: cells smaller than the mean, and the inverse
root of the pressure's mass matrix on a cell of unit volume, which is up to 16 at these degrees."""


def _every_solve(
    rows: Rows,
    column: str,
    methods: tuple[str, ...],
    **wanted: object,
) -> Iterator[Entry]:
    solves = rows.where(**{"study": tuple(PAPER_STUDIES)} | wanted)
    for method in methods:
        in_range = [r for r in solves.where(method=method) if not r["viscosity"] < _LEAST_VISCOSITY]
        if not in_range:
            yield Entry(METHODS[method].label, Row()[column], [Row()])
        for row in in_range:
            yield Entry(subject(row, "viscosity", "cells"), row[column], [row], column)


def _allowed_divergence(row: Row) -> float:
    """An upper estimate of the ‖∇·u‖ that a residual of the tolerance times ‖b‖ can leave.

    The residual's rows for p are the moments of ∇·u, so ‖∇·u‖ is about ‖r‖ / h^(d/2). On that scale
    the boundary velocity puts α ‖u‖ / h^(3/2) into b, and a force of order one puts in 1/ν.
    """
    boundary = ratio(row["penalty"] * row["velocity_norm"], abs(row["mesh_size"]) ** 1.5)
    return _RESIDUAL_TO_NORM * _TOLERANCE * (boundary + ratio(1, row["viscosity"]))


def _divergences(rows: Rows) -> Iterator[Entry]:
    for column in DIVERGENCES:
        for entry in _every_solve(rows, column, tuple(METHODS)):
            (row,) = entry.solves
            limit = _ZERO if column == "divergence_error" else _allowed_divergence(row)
            yield Entry(f"{entry.subject}, {column}", ratio(entry.value, limit), [row], column)


def _viscosity_ratios(rows: Rows, methods: tuple[str, ...]) -> Iterator[Entry]:
    for method, degree in product(methods, (1, 2, 4)):
        case = Row(study="table2", method=method, degree=degree)
        meshes = rows.where(**case).split("refine")
        finest = meshes[-1] if meshes else Rows()
        thick, thin = finest.one(viscosity=1), finest.one(viscosity=_LEAST_VISCOSITY)
        growth = ratio(thin["velocity_error"], thick["velocity_error"])
        yield Entry(subject(case), growth, (thick, thin))


def _corner_slopes(rows: Rows, error: str) -> Iterator[Entry]:
    for name, series in refinements(rows, "figure1", degrees=(1, 4), meshes=5):
        yield Entry(name, series[-1][f"{error}_order"], series)


def _paper_iteration_growth(rows: Rows) -> Iterator[Entry]:
    return iteration_growth(rows, "table3", "table4")


FINDINGS = (
    Claim(
        "velocity_rate",
        "The velocity converges at the optimal order k + 1",
        "Table 1: order − (k + 1)",
        partial(excess_orders, error="velocity_error", above_degree=1),
        low=-0.2,
        high=0.2,
    ),
    Claim(
        "pressure_rate",
        "The pressure converges at the optimal order k",
        "Table 1: order − k",
        partial(excess_orders, error="pressure_error", above_degree=0),
        low=-0.2,
        high=0.2,
    ),
    Claim(
        "divergence_free",
        "The velocity is pointwise divergence-free in all three methods",
        f"Every solve with ν ≥ 1e-6: {notation.DIVERGENCE} over its limit, which is what the "
        "solver's tolerance allows before recovery, and 1e-8 after it",
        _divergences,
        high=1,
    ),
    Claim(
        "conforming",
        "HDG and EDG–HDG are H(div)-conforming",
        f"Every solve with ν ≥ 1e-6: {notation.NORMAL_JUMP}",
        partial(_every_solve, column="normal_jump", methods=CONFORMING),
        high=_ZERO,
    ),
    Claim(
        "edg_not_conforming",
        "EDG is not H(div)-conforming",
        f"Table 1, k ≤ 2: {notation.NORMAL_JUMP}",
        partial(
            _every_solve, column="normal_jump", methods=("edg",), study="table1", degree=(1, 2)
        ),
        low=_ZERO,
    ),
    Claim(
        "pressure_robust",
        "HDG and EDG–HDG are pressure-robust",
        "Table 2: velocity error at ν = 1e-6 over that at ν = 1",
        partial(_viscosity_ratios, methods=CONFORMING),
        low=0.99,
        high=1.01,
    ),
    Claim(
        "edg_not_robust",
        "EDG is not pressure-robust",
        "Table 2: velocity error at ν = 1e-6 over that at ν = 1",
        partial(_viscosity_ratios, methods=("edg",)),
        low=10,
    ),
    Claim(
        "corner_velocity_rate",
        "On the L-shaped domain the velocity converges at an order near 1",
        "Figure 1: last slope in h of five or more meshes",
        partial(_corner_slopes, error="velocity_error"),
        low=0.8,
        high=1.2,
    ),
    Claim(
        "corner_pressure_rate",
        "On the L-shaped domain the pressure converges at an order near 1/2",
        "Figure 1: last slope in h of five or more meshes",
        partial(_corner_slopes, error="pressure_error"),
        low=0.4,
        high=0.6,
    ),
    Claim(
        "mesh_independence",
        "Iterations with the paper's preconditioner grow at most weakly with the mesh",
        "Tables 3 and 4: greatest count over the first, on three or more meshes",
        _paper_iteration_growth,
        high=1.5,  # The paper's own counts grow by up to 1.32.
    ),
    Claim(
        "fewer_minres_iterations",
        "EDG and EDG–HDG need fewer MINRES iterations than HDG in all cases",
        "Tables 3 and 4: iterations over HDG's",
        partial(over_hdg, studies=("table3", "table4"), quantity="iterations"),
        high=1,
        strict=True,
    ),
)
