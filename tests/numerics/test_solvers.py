from itertools import product

import numpy as np
import pytest
from petsc4py import PETSc
from small_flows import METHODS, assert_same_fields, box, metrics, write_box

from stokesmethods import Case, InputError, SolveError, solve
from stokesmethods.discretisation.condensed.right_hand_side import RightHandSide
from stokesmethods.reporting.collect import collect_results
from stokesmethods.solvers.linear.factorisation import Factors
from stokesmethods.solvers.linear.global_system import GlobalSystem
from stokesmethods.solvers.linear.petsc import default_options
from stokesmethods.solvers.preconditioners import layers, paper
from stokesmethods.views.terminal import summary
from stokesmethods.workflow.reports import check_claims

ITERATIVE = ("fast", "paper-minres", "paper-gmres")
NO_SLIP = {"default": "no-slip"}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("divisions", [(6, 5), (3, 2, 2)])
@pytest.mark.parametrize("outlet", ["velocity", "traction"])
def test_all_solvers_agree(tmp_path, method, divisions, outlet):
    rest = [0] * (len(divisions) - 1)
    keys = {
        "mesh": write_box(tmp_path / "box.msh", *box(*divisions)),
        "method": method,
        "force": ["sin(3*y)", *rest],
        "boundaries": {
            1: {"velocity": [*rest, "y*(1-y)"]},
            2: {outlet: [0, *rest]},
            "default": {"velocity": [0, *rest]},
        },
    }
    direct = solve(Case(**keys, solver="direct"))
    for solver in ITERATIVE:
        result = solve(Case(**keys, solver=solver))
        assert result.metrics["residual"] == result.residual_history[-1] <= 1e-12
        assert len(result.residual_history) == result.metrics["iterations"] + 1
        assert_same_fields(result, direct, 1e-8)


@pytest.mark.parametrize("multigrid", ["classical", "gamg", "boomeramg"])
def test_other_multigrids_are_used_and_recorded_or_refused(multigrid):
    keys = {"problem": "cavity_2d", "refine": 1, "solver": "paper-gmres"}
    if multigrid == "boomeramg" and not PETSc.Sys.hasExternalPackage("hypre"):
        with pytest.raises(InputError, match="hypre"):
            solve(Case(**keys, multigrid=multigrid))
        return
    ours, other = solve(Case(**keys)), solve(Case(**keys, multigrid=multigrid))
    assert (ours.metrics["multigrid"], other.metrics["multigrid"]) == ("auxiliary", multigrid)
    assert ours.residual_history[5] != other.residual_history[5]
    assert_same_fields(ours, other, 1e-8)


def test_the_papers_solvers_use_one_cycle_for_every_method(monkeypatch):
    cycles, multigrid = [], paper.facet_multigrid

    def recorded(block, cycle):
        cycles.append(cycle)
        return multigrid(block, cycle)

    monkeypatch.setattr(paper, "facet_multigrid", recorded)
    for method, solver in product(METHODS, ("paper-minres", "paper-gmres")):
        found = metrics(problem="cavity_2d", method=method, solver=solver)
        assert found["krylov_steps"] == found["iterations"]
    assert len(cycles) == 6 and len(set(cycles)) == 1


@pytest.mark.parametrize(
    ("problem", "refine", "degree", "published"),
    [
        ("cavity_2d", 0, 1, (204, 177, 193)),
        ("cavity_2d", 1, 2, (166, 131, 131)),
        ("cavity_3d", 0, 1, (258, 169, 190)),
        ("cavity_3d", 0, 2, (227, 136, 151)),
    ],
)
def test_minres_is_near_the_papers_counts(problem, refine, degree, published):
    for method, count in zip(METHODS, published, strict=True):
        found = metrics(
            problem=problem, refine=refine, degree=degree, method=method, solver="paper-minres"
        )
        assert count / 1.4 <= found["iterations"] <= 1.4 * count, method


def test_the_summary_gives_the_krylov_steps_of_fast():
    found = metrics(problem="cavity_2d", solver="fast")
    assert f"{found['iterations']} iterations, {found['krylov_steps']} Krylov steps" in summary(
        found
    )
    assert f"{found['divergence_before_recovery']:.3e}" in summary(found)


def failed_claims(case, study, folder):
    result = solve(case)
    result.save(folder / "result.h5")
    assert result.metrics["divergence_error"] < 1e-10
    entry = {"study": study, "solver": case.solver, "refine": 0, "path": folder / "result.h5"}
    collect_results([entry], folder / "results.csv")
    return {verdict.claim.name for verdict in check_claims(folder / "results.csv")}


@pytest.mark.filterwarnings("ignore:Mass is not conserved")
def test_a_random_solution_fails_the_divergence_claims(tmp_path, monkeypatch):
    case = Case(problem="kovasznay", refine=2, solver="direct")
    assert not failed_claims(case, "table1", tmp_path)
    recover, random = RightHandSide.recover, np.random.default_rng(0)
    monkeypatch.setattr(
        RightHandSide, "recover", lambda self, x: recover(self, random.standard_normal(len(x)))
    )
    assert {"divergence_free", "table1_divergence"} <= failed_claims(case, "table1", tmp_path)


@pytest.mark.parametrize("tolerance", [1e-12, 1e-8])
def test_a_solve_that_stops_early_fails_the_divergence_claim(tmp_path, tolerance):
    case = Case(problem="cavity_2d", method="edg", solver="paper-minres", tolerance=tolerance)
    assert ("divergence_free" in failed_claims(case, "table3", tmp_path)) == (tolerance > 1e-12)


@pytest.mark.parametrize(("method", "limit"), [("hdg", 60), ("edg", 45), ("edg-hdg", 45)])
def test_fast_counts_are_low_at_any_viscosity(method, limit):
    counts = [
        metrics(problem="manufactured_3d", method=method, solver="fast", viscosity=viscosity)[
            "iterations"
        ]
        for viscosity in (1e-6, 1, 1e3)
    ]
    # At the least viscosity the pressure hides six digits of the velocity, which must be found too.
    assert max(counts) <= limit
    assert max(counts[1:]) <= 1.2 * min(counts)


def test_fast_does_not_slow_down_in_a_long_channel(tmp_path):
    walls = {
        1: {"velocity": ["y*(1-y)", 0]},
        2: {"traction": [0, 0]},
        "default": {"velocity": [0, 0]},
    }
    short, long = (
        metrics(
            mesh=write_box(tmp_path / "box.msh", *box(cells, 3)), boundaries=walls, solver="fast"
        )
        for cells in (6, 300)
    )
    assert long["iterations"] <= 1.5 * short["iterations"]
    assert long["forces"]["1"][0] == pytest.approx(-200, rel=1e-2)


@pytest.mark.parametrize("fault", [None, 0.3, np.nan])
def test_double_precision_takes_over_only_if_single_precision_fails(monkeypatch, fault):
    precisions, multiply = [], GlobalSystem.multiply

    def faulty(self, x, product):
        multiply(self, x, product)
        precisions.append(x.itemsize)
        if fault and x.itemsize == 4:
            product *= 1 + fault * np.cos(np.arange(len(x)))

    direct = solve(Case(problem="cavity_2d", solver="direct"))
    monkeypatch.setattr(GlobalSystem, "multiply", faulty)
    result = solve(Case(problem="cavity_2d", solver="fast"))
    assert_same_fields(result, direct, 1e-9)
    assert result.metrics["residual"] <= 1e-12
    assert (precisions.count(8) > 10) == bool(fault)


def test_petsc_options_reach_the_cycles(capfd):
    with default_options(None, {"ksp_monitor": None}):
        result = solve(Case(problem="cavity_2d", solver="fast"))
    assert capfd.readouterr().out.count("KSP Residual norm") >= 2 * result.metrics["iterations"]
    with default_options(None, {"ksp_type": "fgmres"}):
        assert_same_fields(solve(Case(problem="cavity_2d", solver="fast")), result, 1e-9)


def test_one_sliver_does_not_get_the_whole_mesh_factorised(tmp_path, monkeypatch):
    points, cells = box(8, 8, 8, jitter=0.25)
    corners = cells[len(cells) // 2 + 200]
    points[corners[0]] += 0.98 * (points[corners[1]] - points[corners[0]])
    shares = []

    def counted(system, inside):
        shares.append(inside.mean())
        return Factors(system, inside)

    monkeypatch.setattr(layers, "Factors", counted)
    mesh = write_box(tmp_path / "box.msh", points, cells)
    found = metrics(mesh=mesh, degree=1, force=["y", 0, 0], boundaries=NO_SLIP, solver="fast")
    assert found["residual"] <= 1e-12
    assert len(shares) == 1 and shares[0] < 0.1


@pytest.mark.parametrize("solver", ITERATIVE)
def test_too_few_iterations_fail_with_the_reason(solver):
    with pytest.raises(SolveError, match=r"after 3 iterations .* Raise `max_iterations`"):
        metrics(problem="cavity_2d", solver=solver, max_iterations=3)


@pytest.mark.parametrize("solver", ITERATIVE)
def test_a_tolerance_below_round_off_fails_with_the_reason(solver):
    with pytest.raises(SolveError, match="Round-off allows no less"):
        metrics(problem="cavity_2d", solver=solver, tolerance=1e-25)


@pytest.mark.parametrize("solver", ["direct", *ITERATIVE])
def test_fluid_at_rest_stays_at_rest(tmp_path, solver):
    mesh = write_box(tmp_path / "box.msh", *box(3, 3))
    found = metrics(mesh=mesh, boundaries={"default": {"velocity": [0, 0]}}, solver=solver)
    assert found["velocity_norm"] == found["residual"] == 0


def test_auto_picks_by_size():
    assert metrics(problem="cavity_2d")["solver"] == "direct"
    assert metrics(problem="cavity_3d", refine=1)["solver"] == "fast"
