"""What the paper says and prints of Table 5, its comparison of the methods' cost and accuracy."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, product
from operator import sub

import numpy as np

from stokesmethods.cases.methods import METHODS
from stokesmethods.reporting import notation
from stokesmethods.reporting.claim import Claim, Difference, Entry
from stokesmethods.reporting.rows import Row, Rows, ratio
from stokesmethods.reproduction.verdicts.bounds import COST, ERROR, MUCH_LESS, SAME_MESH
from stokesmethods.reproduction.verdicts.series import compared, over_hdg, refinements

_MIDDLE_CUBE, _FINEST_CUBE = 4_192, 33_536
"""The numbers of cells in Table 5's two finest meshes."""

_AS_MANY_ITERATIONS = (
    "With our multigrid all three methods need about as many GMRES iterations, where the paper's "
    "EDG and EDG–HDG need half of HDG's on the finest cube. Classical multigrid narrows the gap on "
    "the coarser cubes but does not close it. We do not know the cause."
)
_OTHER_MESHES = (
    "Our meshes have the paper's cell counts but are not the authors' own, which is the likely "
    "cause. Without their meshes we cannot confirm it."
)
_CHEAPER_HDG = (
    "Our multigrid is not the paper's BoomerAMG. A classical cycle is very costly on HDG's matrix "
    "and ours is not, so here EDG and EDG–HDG save about what their fewer DOFs suggest. Classical "
    "multigrid gives savings like the paper's on the coarser cubes, and is not run on the finest."
)


def _over_hdg(
    quantity: str, compare: Callable[[float, float], float] | None = None, **wanted: object
) -> Callable[[Rows], Iterator[Entry]]:
    return lambda rows: over_hdg(rows, ("table5",), quantity, compare, **wanted)


def _time_ratios(rows: Rows) -> Iterator[Entry]:
    # Times on the coarser cubes are too short to judge reliably.
    solves = rows.where(study="table5", cells=_FINEST_CUBE)
    for degree, pair in product((2, 3), pairwise(("edg", "edg-hdg", "hdg"))):
        cheap, dear = (solves.one(method=method, degree=degree) for method in pair)
        name = " over ".join(METHODS[method].label for method in pair)
        yield Entry(
            f"{name}, k = {degree}", ratio(cheap["seconds"], dear["seconds"]), (cheap, dear)
        )


def _times_to_equal_error(rows: Rows) -> Iterator[Entry]:
    """EDG–HDG's time over the time that HDG would take to reach the same error.

    HDG's time is interpolated by a power law through its two finest cubes.
    """
    for degree in (2, 3):
        solves = rows.where(study="table5", degree=degree)
        row = solves.one(method="edg-hdg", cells=_FINEST_CUBE)
        coarse, fine = (solves.one(method="hdg", cells=n) for n in (_MIDDLE_CUBE, _FINEST_CUBE))
        exponent = ratio(*(_log_ratio(coarse, fine, c) for c in ("seconds", "velocity_error")))
        excess = exponent * _log_ratio(row, fine, "velocity_error")
        share = np.exp(_log_ratio(row, fine, "seconds") - excess)
        yield Entry(f"k = {degree}", share, (row, coarse, fine))


def _log_ratio(first: Row, second: Row, column: str) -> float:
    quotient = ratio(first[column], second[column])
    return math.log(quotient) if quotient > 0 else math.nan


def _classical_savings(rows: Rows) -> Iterator[Entry]:
    solves = rows.where(study="table5_classical", cells=_MIDDLE_CUBE, degree=2)
    hdg = solves.one(method="hdg")
    for method in ("edg", "edg-hdg"):
        row = solves.one(method=method)
        yield Entry(METHODS[method].label, ratio(row["seconds"], hdg["seconds"]), (row, hdg))


def _cube_orders(rows: Rows) -> Iterator[Entry]:
    for name, series in refinements(rows, "table5", degrees=(2, 3), meshes=3):
        for coarse, fine in pairwise(series):
            excess = fine["velocity_error_order"] - (fine["degree"] + 1)
            yield Entry(f"{name}, {notation.described(fine, 'cells')}", excess, (coarse, fine))


STATEMENTS = (
    Claim(
        "error_penalty",
        "The velocity errors of EDG and EDG–HDG are about 1.2 to 1.6 times HDG's",
        "Table 5: error over HDG's on the same mesh",
        _over_hdg("velocity_error"),
        low=1.15,  # What rounds to the stated digits.
        high=1.65,
        known=(
            Difference(
                "At k = 3 on the finest cube, EDG's error is slightly nearer to HDG's than the "
                "paper says. Its own table has 1.15 there, and our meshes are not the authors'.",
                low=1.04,
                high=1.15,
                where={"method": "edg", "degree": 3, "cells": _FINEST_CUBE},
            ),
        ),
    ),
    Claim(
        "time_savings",
        "EDG and EDG–HDG take substantially less time than HDG",
        "Table 5, finest mesh: time over HDG's",
        _over_hdg("seconds", cells=_FINEST_CUBE),
        high=MUCH_LESS,
    ),
    Claim(
        "smaller_systems",
        "The global systems of EDG and EDG–HDG are significantly smaller than HDG's",
        "Table 5: DOFs over HDG's",
        _over_hdg("dofs"),
        high=MUCH_LESS,
    ),
    Claim(
        "fewer_gmres_iterations",
        "EDG and EDG–HDG need fewer GMRES iterations than HDG",
        "Table 5: iterations over HDG's",
        _over_hdg("iterations"),
        high=1,
        strict=True,
        known=(Difference(_AS_MANY_ITERATIONS, low=1, high=1.15),),
    ),
    Claim(
        "edg_error",
        "On the finest cube at k = 2, EDG's error is 1.4 times HDG's",
        "Table 5: error over HDG's",
        _over_hdg("velocity_error", method="edg", degree=2, cells=_FINEST_CUBE),
        low=1.35,  # What rounds to the stated digits.
        high=1.45,
        known=(Difference(_OTHER_MESHES, low=1.45, high=1.66),),
    ),
    Claim(
        "edg_time",
        "On the finest cube at k = 2, EDG takes a twentieth of HDG's time",
        "Table 5: time over HDG's",
        _over_hdg("seconds", method="edg", degree=2, cells=_FINEST_CUBE),
        low=COST["low"] / 20,
        high=COST["high"] / 20,
        known=(Difference(_CHEAPER_HDG, low=0.07, high=0.34),),
    ),
    Claim(
        "time_to_accuracy",
        "For a given accuracy EDG–HDG is considerably faster than HDG",
        "Table 5, finest mesh: time over HDG's to the same error, interpolated",
        _times_to_equal_error,
        high=MUCH_LESS,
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
        "Table 5: order − (k + 1)",
        _cube_orders,
        low=-0.2,
        high=0.2,
    ),
)

_SMALLER_ERRORS = (
    "Our errors on the refined cubes are smaller. The meshes are not the authors', and ours keep "
    "their cells' shapes when refined, so our errors fall at order k + 1 and the paper's more "
    "slowly. Refining with Gmsh gives a first order like the paper's."
)
ERRORS = Claim(
    "table5_errors",
    "Table 5: errors",
    "Ours over the paper's",
    partial(compared, studies=("table5",), quantities=("velocity_error",)),
    **ERROR,
    known=(Difference(_SMALLER_ERRORS, 0.16, 0.48, where={"cells": (_MIDDLE_CUBE, _FINEST_CUBE)}),),
)
RELATIVE_ERRORS = Claim(
    "relative_errors",
    "Table 5: errors relative to HDG",
    "Ours over the paper's",
    _over_hdg("velocity_error", ratio),
    **SAME_MESH,
    known=(
        Difference(
            _OTHER_MESHES, 0.77, 0.9, {"method": "edg-hdg", "degree": 3, "cells": _MIDDLE_CUBE}
        ),
    ),
)
HDG_ITERATIONS = Claim(
    "gmres_iterations",
    "Table 5: iterations of HDG",
    "Ours over the paper's",
    partial(compared, studies=("table5",), quantities=("iterations",)),
    **COST,
)
RELATIVE_ITERATIONS = Claim(
    "relative_iterations",
    "Table 5: iterations relative to HDG",
    "Ours over the paper's",
    _over_hdg("iterations", ratio),
    **COST,
    known=(Difference(_AS_MANY_ITERATIONS, low=1.4, high=2.05),),
)
RELATIVE_TIMES = Claim(
    "relative_times",
    "Table 5: times relative to HDG, finest cube",
    "Ours over the paper's",
    _over_hdg("seconds", ratio, cells=_FINEST_CUBE),
    **COST,
    known=(Difference(_CHEAPER_HDG, low=1.4, high=6.6),),
)
RELATIVE_DOFS = Claim(
    "relative_dofs",
    "Table 5: DOFs relative to HDG, printed to one decimal",
    "Ours − the paper's",
    _over_hdg("dofs", sub),
    low=-0.05,
    high=0.05,
)
RATIOS = (ERRORS, RELATIVE_ERRORS, HDG_ITERATIONS, RELATIVE_ITERATIONS, RELATIVE_TIMES)
