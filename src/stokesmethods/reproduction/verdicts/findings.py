"""The findings of the paper's numerical section."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product

from stokesmethods.cases.methods import METHODS
from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Claim, Entry
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reproduction.artefacts import PAPER_STUDIES
from stokesmethods.reproduction.verdicts.series import (
    CONFORMING,
    excess_orders,
    iteration_growth,
    refinements,
    subject,
)

_ZERO = 1e-8
"""Round-off grows as 1/ν, and iterative solves stop at a residual of 1e-12."""

_LEAST_VISCOSITY = 1e-6
_MIDDLE_CUBE, _FINEST_CUBE = 4_192, 33_536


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
            yield Entry(subject(row, "viscosity", "cells"), row[column], [row])


def _viscosity_ratios(rows: Rows, methods: tuple[str, ...]) -> Iterator[Entry]:
    for method, degree in product(methods, (1, 2, 4)):
        case = Row(study="table2", method=method, degree=degree)
        finest = [Rows(), *rows.where(**case).split("refine")][-1]
        thick, thin = finest.one(viscosity=1), finest.one(viscosity=_LEAST_VISCOSITY)
        growth = ratio(thin["velocity_error"], thick["velocity_error"])
        yield Entry(subject(case), growth, (thick, thin))


def _corner_slopes(rows: Rows, error: str) -> Iterator[Entry]:
    for name, series in refinements(rows, "figure1", degrees=(1, 4), meshes=5):
        yield Entry(name, series[-1][f"{error}_order"], series)


def _paper_iteration_growth(rows: Rows) -> Iterator[Entry]:
    return iteration_growth(rows, "table3", "table4")


def _time_ratios(rows: Rows) -> Iterator[Entry]:
    # Times on the coarser cubes are too short to rank reliably.
    solves = rows.where(study="table5", cells=_FINEST_CUBE)
    for degree, pair in product((2, 3), pairwise(("edg", "edg-hdg", "hdg"))):
        cheap, dear = (solves.one(method=method, degree=degree) for method in pair)
        name = " over ".join(METHODS[method].label for method in pair)
        yield Entry(
            f"{name}, k = {degree}", ratio(cheap["seconds"], dear["seconds"]), (cheap, dear)
        )


def _classical_savings(rows: Rows) -> Iterator[Entry]:
    solves = rows.where(study="table5_classical", cells=_MIDDLE_CUBE, degree=2)
    hdg = solves.one(method="hdg")
    for method in ("edg", "edg-hdg"):
        row = solves.one(method=method)
        yield Entry(METHODS[method].label, ratio(row["seconds"], hdg["seconds"]), (row, hdg))


def _cube_orders(rows: Rows) -> Iterator[Entry]:
    for name, series in refinements(rows, "table5", degrees=(2, 3), meshes=3):
        for coarse, fine in pairwise(series):
            excess = fine["velocity_error_order"] - fine["degree"]
            yield Entry(f"{name}, {notation.described(fine, 'cells')}", excess, (coarse, fine))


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
        f"Every solve with ν ≥ 1e-6: {notation.DIVERGENCE}",
        partial(_every_solve, column="divergence_error", methods=tuple(METHODS)),
        high=_ZERO,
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
        "cost_ranking",
        "EDG is faster than EDG–HDG, which is faster than HDG",
        "Table 5, finest mesh: time over the next method's",
        _time_ratios,
        high=1,
    ),
    Claim(
        "classical_savings",
        "With classical multigrid, EDG and EDG–HDG take at most a quarter of HDG's time",
        "Table 5, 4,192 cells, k = 2: time over HDG's",
        _classical_savings,
        high=0.25,
    ),
    Claim(
        "cube_rate",
        "On the cube the velocity converges at an order near k + 1 at every refinement",
        "Table 5: order − k",
        _cube_orders,
        low=0.8,
    ),
)
