"""What the paper proves and does not measure, and what we claim for the `fast` solver."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from stokesmethods.cases.methods import METHODS
from stokesmethods.reporting.claim import Claim, Entry
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reproduction.verdicts.series import (
    CONFORMING,
    excess_orders,
    iteration_growth,
    refinements,
)

_VANISHED = 1e-6
"""A stability constant below this counts as zero, however steady it is."""


def _stability_series(rows: Rows) -> Iterator[tuple[str, Rows]]:
    return refinements(rows, "stability", degrees=(1, 2), meshes=3)


def _kept_on_refining(rows: Rows, constant: str) -> Iterator[Entry]:
    """A stability constant on the finest mesh, over its value on the mesh before."""
    for name, series in _stability_series(rows):
        coarse, fine = (row[constant] for row in series[-2:])
        yield Entry(name, 0.0 if fine < _VANISHED else ratio(fine, coarse), series)


def _penalty_ratios(rows: Rows) -> Iterator[Entry]:
    for name, series in _stability_series(rows):
        finest = series[-1]
        yield Entry(name, ratio(finest["critical_penalty"], finest["penalty"]), series)


def _adapted_rates(rows: Rows) -> Iterator[Entry]:
    for degree in (1, 2, 3):
        series = rows.where(study="figure1_adapted", method="edg-hdg", degree=degree)
        solves, slope = series if len(series) > 2 else [Row()], math.nan
        if all(row.solved for row in solves):
            dofs, errors = np.log([[row["dofs"], row["energy_error"]] for row in solves]).T
            slope = np.polyfit(dofs, errors, deg=1)[0]
        yield Entry(f"k = {degree}", -slope / (degree / 2), solves)


def _viscosity_ratios(rows: Rows, methods: tuple[str, ...], reference: float) -> Iterator[Entry]:
    study = rows.where(study="viscosity")
    lower = [nu for nu in sorted({1e-8, *study.values("viscosity")}) if nu < reference]
    for method, viscosity in product(methods, lower):
        base = study.one(method=method, viscosity=reference)
        row = study.one(
            method=method, viscosity=viscosity, degree=base["degree"], refine=base["refine"]
        )
        growth = ratio(row["velocity_error"], base["velocity_error"])
        yield Entry(f"{METHODS[method].label}, ν = {viscosity:g}", growth, (base, row))


def _edg_growth(rows: Rows) -> Iterator[Entry]:
    return _viscosity_ratios(rows.where(viscosity=(1e-6, 1e-8)), ("edg",), reference=1e-6)


THEORY = (
    Claim(
        "energy_rate",
        "The energy-norm error converges at order k",
        "Kovasznay flow: order − k",
        partial(excess_orders, error="energy_error", above_degree=0),
        low=-0.2,
        high=0.2,
    ),
    Claim(
        "adapted_rate",
        "On adapted meshes, the L-shape's energy error falls at the optimal rate",
        "Fitted rate in the DOFs, on three or more meshes, over k/2",
        _adapted_rates,
        low=0.9,
    ),
    # A constant that decayed like h^(1/2) would keep 0.71 of its value at each refinement.
    Claim(
        "inf_sup",
        "The inf-sup constant stays away from zero",
        "Share kept from the last but one of three or more meshes to the last",
        partial(_kept_on_refining, constant="inf_sup"),
        low=0.8,
    ),
    Claim(
        "coercivity",
        "The coercivity constant stays away from zero",
        "Share kept from the last but one of three or more meshes to the last",
        partial(_kept_on_refining, constant="coercivity"),
        low=0.8,
    ),
    Claim(
        "critical_penalty",
        "The paper's penalties are large enough for coercivity",
        "Critical α over the α used, on the last of three or more meshes",
        _penalty_ratios,
        high=1,
    ),
    Claim(
        "viscosity_independence",
        "The velocity of HDG and EDG–HDG does not depend on ν",
        "Error at each ν down to 1e-8 over that at ν = 1",
        partial(_viscosity_ratios, methods=CONFORMING, reference=1),
        low=0.99,
        high=1.01,
    ),
    Claim(
        "edg_viscosity_growth",
        "The velocity error of EDG grows as 1/ν",
        "Error at ν = 1e-8 over that at ν = 1e-6",
        _edg_growth,
        low=90,
        high=110,
    ),
    Claim(
        "fast_mesh_independence",
        "Iterations of the fast solver grow at most weakly with the mesh",
        "Tables 3 and 4: most Krylov steps over the first, on three or more meshes",
        lambda rows: iteration_growth(rows, "table3_fast", "table4_fast"),
        high=1.5,
    ),
)
