"""Every claim can hold, can fail, and says so when the results do not cover it."""

import math

import pytest
from invented_results import like_the_paper, lose, selected, users_study, write_csv

from stokesmethods.reporting.reading import read_rows
from stokesmethods.reproduction.claims import CLAIMS, judge_claims
from stokesmethods.workflow.reports import check_claims

TABLE1 = {"study": "table1", "method": "edg-hdg", "degree": 2, "cells": 2688}
TABLE2 = {"study": "table2", "method": "hdg", "degree": 4, "viscosity": 1e-6}
CORNER = {"study": "figure1", "method": "edg", "degree": 4, "refine": 5}
TABLE3 = {"study": "table3", "method": "edg", "degree": 2, "cells": 45_056}
CLASSICAL = {"study": "table5_classical", "method": "edg-hdg", "cells": 4192}
TABLE5 = {"study": "table5", "method": "edg", "degree": 3, "cells": 33_536}
HEADLINE = TABLE5 | {"degree": 2}
COARSE = {"study": "table5", "method": "edg-hdg", "degree": 2, "cells": 524}
STABILITY = {"study": "stability", "method": "edg", "degree": 1, "refine": 2}
ADAPTED = {"study": "figure1_adapted", "degree": 2, "cells": 96}
THINNEST = {"study": "viscosity", "viscosity": 1e-8}

# The solve and column to scale, a factor just within the tolerance, and one just outside it.
EDGES = {
    "velocity_rate": (TABLE1, "velocity_error", 2**0.19, 2**0.21),
    "pressure_rate": (TABLE1 | {"degree": 1}, "pressure_error", 2**0.19, 2**0.21),
    "divergence_free": (TABLE5, "divergence_error", 0.9e5, 1.1e5),
    "conforming": (TABLE1, "normal_jump", 0.9e5, 1.1e5),
    "edg_not_conforming": (TABLE1 | {"method": "edg"}, "normal_jump", 1.1e-5, 0.9e-5),
    "pressure_robust": (TABLE2, "velocity_error", 1.009, 1.011),
    "edg_not_robust": (TABLE2 | {"method": "edg"}, "velocity_error", 0.091, 0.089),
    "corner_velocity_rate": (CORNER, "velocity_error", 2**0.19, 2**0.21),
    "corner_pressure_rate": (CORNER, "pressure_error", 2**-0.09, 2**-0.11),
    "mesh_independence": (TABLE3, "krylov_steps", 193 / 127, 194 / 127),
    "fewer_minres_iterations": (TABLE3, "krylov_steps", 183 / 127, 185 / 127),
    "error_penalty": (COARSE, "velocity_error_paper_rule", 1.64 / 1.59, 1.66 / 1.59),
    "time_savings": (TABLE5, "seconds", 0.54 / 0.11, 0.56 / 0.11),
    "smaller_systems": (TABLE5, "dofs", 0.54 / 0.3, 0.56 / 0.3),
    "fewer_gmres_iterations": (TABLE5, "krylov_steps", 68 / 34, 80 / 34),
    "edg_error": (HEADLINE, "velocity_error_paper_rule", 1.36 / 1.38, 1.34 / 1.38),
    "edg_time": (HEADLINE, "seconds", 0.036 / 0.06, 0.035 / 0.06),
    # At k = 2 the invented HDG reaches EDG–HDG's error in 0.4 of its time.
    "time_to_accuracy": (HEADLINE | {"method": "edg-hdg"}, "seconds", 0.54 / 0.225, 0.56 / 0.225),
    "cost_ranking": (TABLE5, "seconds", 0.139 / 0.11, 0.141 / 0.11),
    "classical_savings": (CLASSICAL, "seconds", 0.249 / 0.16, 0.251 / 0.16),
    "cube_rate": (TABLE5 | {"method": "hdg", "degree": 3}, "velocity_error", 2**0.19, 2**0.21),
    "table1_errors": (TABLE1, "velocity_error_paper_rule", 0.71, 0.69),
    "table1_orders": (TABLE1 | {"degree": 1}, "pressure_error", 2**0.14, 2**0.16),
    "table1_divergence": (TABLE1, "divergence_error", 0.99e3, 1.01e3),
    "table2_errors": (TABLE2, "velocity_error_paper_rule", 1.029, 1.031),
    "dofs": (TABLE3, "dofs", 1, 1 + 1 / 407_619),
    "iterations": (TABLE3, "krylov_steps", 91 / 127, 90 / 127),
    "relative_dofs": (TABLE5, "dofs", 0.349 / 0.3, 0.351 / 0.3),
    "table5_errors": (TABLE5, "velocity_error_paper_rule", 1.29, 1.31),
    "relative_errors": (TABLE5, "velocity_error_paper_rule", 0.91, 0.89),
    "gmres_iterations": (COARSE | {"method": "hdg"}, "krylov_steps", 1.39, 1.41),
    "relative_iterations": (TABLE5, "krylov_steps", 0.72, 0.70),
    "relative_times": (TABLE5, "seconds", 0.72, 0.71),
    "energy_rate": (TABLE1, "energy_error", 2**0.19, 2**0.21),
    "adapted_rate": (ADAPTED, "energy_error", 4**0.19, 4**0.21),
    "inf_sup": (STABILITY, "inf_sup", 0.81, 0.79),
    "coercivity": (STABILITY, "coercivity", 0.81, 0.79),
    "critical_penalty": (STABILITY, "critical_penalty", 1.33, 1.34),
    "viscosity_independence": (THINNEST | {"method": "hdg"}, "velocity_error", 0.991, 0.989),
    "edg_viscosity_growth": (THINNEST | {"method": "edg"}, "velocity_error", 0.91, 0.89),
    "fast_mesh_independence": (TABLE3 | {"study": "table3_fast"}, "krylov_steps", 1.49, 1.51),
}
# The solve and column to scale, a factor that gives the known difference, and one beyond it.
KNOWN = {
    "iterations": (HEADLINE | {"study": "table4"}, "krylov_steps", 1.48, 1.7),
    "error_penalty": (TABLE5, "velocity_error_paper_rule", 0.99, 0.85),
    "fewer_gmres_iterations": (COARSE, "krylov_steps", 53 / 45, 60 / 45),
    "edg_time": (HEADLINE, "seconds", 3, 6),
    "edg_error": (HEADLINE, "velocity_error_paper_rule", 1.1, 1.25),
    "relative_errors": (
        TABLE5 | {"method": "edg-hdg", "degree": 3, "cells": 4192},
        "velocity_error_paper_rule",
        0.85,
        0.75,
    ),
    "table5_errors": (TABLE5, "velocity_error_paper_rule", 0.18, 0.1),
    "relative_iterations": (TABLE5, "krylov_steps", 1.85, 2.1),
    "relative_times": (TABLE5, "seconds", 3, 7),
}
NAMES = [claim.name for claims in CLAIMS.values() for claim in claims]


@pytest.fixture
def outcomes(tmp_path):
    def judge(rows):
        verdicts = judge_claims(read_rows(write_csv(rows, tmp_path)))
        return {verdict.claim.name: verdict.outcome for verdict in verdicts}

    return judge


def scaled(solve, column, factor):
    rows = like_the_paper()
    (row,) = selected(rows, **solve)
    row[column] *= factor
    return rows


def test_results_like_the_papers_confirm_every_claim(outcomes):
    assert outcomes(like_the_paper()) == dict.fromkeys(NAMES, "holds")


@pytest.mark.parametrize("name", NAMES)
def test_one_entry_just_past_the_tolerance_refutes_a_claim(name, outcomes):
    solve, column, within, outside = EDGES[name]
    assert outcomes(scaled(solve, column, within))[name] == "holds"
    assert outcomes(scaled(solve, column, outside))[name] == "fails"


def test_every_known_difference_is_probed():
    assert KNOWN.keys() == {c.name for claims in CLAIMS.values() for c in claims if c.known}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_difference_excuses_nothing_beyond_it(name, outcomes):
    solve, column, known, beyond = KNOWN[name]
    assert outcomes(scaled(solve, column, known))[name] == "differs"
    for factor in (beyond, 0, -1, 1e6):
        found = outcomes(scaled(solve, column, factor))
        # A claim of “fewer” is met by any low count, which the comparison with the paper refutes.
        is_met = name == "fewer_gmres_iterations" and factor <= 0
        assert found["relative_iterations" if is_met else name] == "fails", factor


def test_a_known_difference_excuses_no_other_solve(outcomes):
    rows = scaled(TABLE5, "velocity_error_paper_rule", 0.18)
    selected(rows, **COARSE)[0]["velocity_error_paper_rule"] *= 0.18
    assert outcomes(rows)["table5_errors"] == "fails"


def test_as_many_iterations_are_not_fewer(outcomes):
    rows = like_the_paper()
    selected(rows, **TABLE3)[0]["krylov_steps"] = 184
    assert outcomes(rows)["fewer_minres_iterations"] == "fails"


@pytest.mark.parametrize("name", ["divergence_free", "table1_divergence"])
def test_a_divergence_that_recovery_removed_refutes_a_claim(name, outcomes):
    assert outcomes(scaled(TABLE1, "divergence_before_recovery", 1e7))[name] == "fails"


def test_results_of_an_earlier_release_confirm_nothing_that_they_lack(outcomes):
    lacking = {"krylov_steps": None, "divergence_before_recovery": None}
    assert outcomes([row | lacking for row in like_the_paper()]) == dict.fromkeys(
        NAMES, "holds"
    ) | {
        "divergence_free": "partly tested",
        "table1_divergence": "partly tested",
        "fast_mesh_independence": "not tested",
    }


def test_a_value_that_is_not_a_number_refutes_a_claim(outcomes):
    rows = like_the_paper()
    for solve, column, *_ in EDGES.values():
        # A gap in the steps is that of an earlier release, and no fault.
        selected(rows, **solve)[0][column] = math.inf if column == "krylov_steps" else math.nan
    assert outcomes(rows) == dict.fromkeys(NAMES, "fails")


@pytest.mark.parametrize("constant", [1e-15, -0.3])
def test_a_steady_constant_must_also_be_positive(constant, outcomes):
    rows = like_the_paper()
    for row in selected(rows, study="stability"):
        row["coercivity"] = constant
    assert outcomes(rows)["coercivity"] == "fails"


def test_missing_solves_neither_confirm_nor_refute(outcomes):
    rows = like_the_paper()
    lose([selected(rows, **solve)[0] for solve, *_ in EDGES.values()])
    expected = dict.fromkeys(NAMES, "partly tested") | dict.fromkeys(
        (
            "edg_viscosity_growth",
            "edg_error",
            "edg_time",
            "time_savings",
            "relative_times",
            "time_to_accuracy",
            "cost_ranking",
        ),
        "not tested",
    )
    assert outcomes(rows) == expected
    lose(rows)
    assert outcomes(rows) == dict.fromkeys(NAMES, "not tested")


def test_users_studies_test_no_claim(outcomes):
    assert outcomes(users_study()) == dict.fromkeys(NAMES, "not tested")


def test_two_coarse_meshes_do_not_settle_claims_about_refinement(outcomes):
    found = outcomes([row for row in like_the_paper() if row["cells"] < 2800])
    assert found["velocity_rate"] == found["dofs"] == found["table1_errors"] == "partly tested"
    for name in ("corner_velocity_rate", "mesh_independence", "cost_ranking", "inf_sup"):
        assert found[name] == "not tested"
    assert "fails" not in found.values()


def test_iterations_of_another_solver_are_not_compared_with_the_papers(outcomes):
    rows = [row | {"solver": "fast"} for row in like_the_paper()]
    assert outcomes(rows)["iterations"] == "not tested"


@pytest.mark.parametrize(
    "solve",
    [
        {"study": "table1", "method": "hdg", "degree": 5, "cells": 10_752},
        TABLE2 | {"degree": 2},
        TABLE2 | {"degree": 2, "method": "edg-hdg"},
    ],
)
def test_an_excused_velocity_error_does_not_excuse_its_pressure_error(solve, outcomes):
    assert set(outcomes(scaled(solve, "velocity_error_paper_rule", 0.1)).values()) == {"holds"}
    assert outcomes(scaled(solve, "pressure_error", 2))[f"{solve['study']}_errors"] == "fails"


def test_a_failure_names_the_solve_the_value_and_the_bound(tmp_path):
    (verdict,) = check_claims(write_csv(scaled(TABLE3, "krylov_steps", 0.69), tmp_path))
    assert "0.714 to 1.4, but is 0.69 for table3, EDG, k = 2, ν = 1, 45,056 cells" in str(verdict)
