"""`fast` under resistance, short time steps, convection and layers."""

from math import pi
from pathlib import Path

import pytest
from small_flows import METHODS, assert_same_fields, channel, geometry, metrics
from test_ranks import assert_agrees_with_serial

from stokesmethods import Case, SolveError, load_case, solve
from stokesmethods.solvers.preconditioners import layers, schur
from stokesmethods.solvers.strategies import fast as fast_strategy
from stokesmethods.support.errors import BuildError

CASES = Path(__file__).parents[1] / "inputs/cases"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def case(name, file="case", **changes):
    return Case(**load_case(CASES / name / f"{file}.yaml").as_typed() | changes)


def duct(**changes):
    return solve(case("darcy_limit", geometry={"h": 0.4}, **changes)).metrics


@pytest.mark.parametrize("method", METHODS)
def test_resistance_costs_no_iterations(method):
    free, *porous = (duct(method=method, resistance=sigma) for sigma in (0, 1e2, 1e4, 1e10))
    assert max(found["iterations"] for found in porous) <= free["iterations"]
    assert porous[-1]["fluxes"]["out"] == pytest.approx(0.5e-10, rel=1e-2, abs=0)


def plug(folder):
    """Three cubes in a row."""
    return geometry(
        folder,
        """Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1}; Box(3) = {2, 0, 0, 1, 1, 1};
        Coherence; Mesh.MeshSizeMax = 0.5;
        Physical Surface("in") = Surface In BoundingBox{-1, -1, -1, 0.1, 2, 2};
        Physical Surface("out") = Surface In BoundingBox{2.9, -1, -1, 4, 2, 2};
        Physical Volume("ends") = {1, 3}; Physical Volume("middle") = {2};""",
    )


@pytest.mark.parametrize(("region", "length"), [("middle", 1), ("ends", 2)])
def test_a_porous_region_beside_a_free_one(tmp_path, region, length):
    keys = {"mesh": plug(tmp_path), "geometry": {}}
    free, mixed = (
        solve(case("darcy_limit", resistance={region: sigma}, **keys)).metrics for sigma in (0, 1e8)
    )
    assert mixed["iterations"] <= 1.5 * free["iterations"]
    assert mixed["fluxes"]["out"] == pytest.approx(1e-8 / length, rel=2e-2, abs=0)


@pytest.mark.parametrize("step", [1, 1e-3, 1e-6])
def test_a_whole_time_step_costs_no_more_iterations_than_stokes_flow(step):
    found = duct(resistance=0, density=1, time={"end": 2 * step, "step": step})
    assert found["iterations"] / 2 <= duct(resistance=0)["iterations"]


@pytest.mark.parametrize("method", METHODS)
def test_fast_agrees_with_direct_behind_a_baffle(tmp_path, method):
    script = """Rectangle(1) = {0, 0, 0, 6, 1}; Rectangle(2) = {1, 0, 0, 0.3, 0.4};
    BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Mesh.MeshSizeMax = 0.2;
    Physical Curve("in") = Curve In BoundingBox{-1, -1, -1, 0.1, 2, 1};
    Physical Curve("out") = Curve In BoundingBox{5.9, -1, -1, 7, 2, 1};
    Physical Surface(1) = {3};"""
    keys = {"mesh": geometry(tmp_path, script), "method": method, "density": 150}
    keys["boundaries"] = {"in": {"flow_rate": 1}, "out": {"pressure": 0}, "default": "no-slip"}
    fast, direct = (solve(Case(**keys, solver=solver)) for solver in ("fast", "direct"))
    assert_same_fields(fast, direct, 1e-8)
    assert fast.metrics["iterations"] <= 40 * fast.metrics["nonlinear_iterations"]


def test_the_first_steps_of_a_pulse_through_a_stenosis():
    keys = {"degree": 1, "time": {"end": 0.008, "step": 0.002}}
    fast, direct = (
        solve(case("stenosis", "pulse", solver=solver, **keys)).metrics
        for solver in ("fast", "direct")
    )
    force = direct["forces"]["inlet"]
    assert fast["forces"]["inlet"] == pytest.approx(force, abs=1e-5 * abs(force[0]))


@pytest.mark.parametrize(
    ("ranks", "keys"),
    [(3, {"resistance": 1e7}), (2, {"resistance": 0, "density": 1500, "method": "edg"})],
    ids=["porous", "inertia through an opening"],
)
def test_ranks_agree_with_one(tmp_path, ranks, keys):
    flow = case("darcy_limit", geometry={"h": 0.5}, **keys).record()
    parallel, serial = assert_agrees_with_serial(tmp_path, ranks, flow)
    assert parallel <= 1.5 * serial <= 400


def test_wall_layers_are_smoothed_and_not_factorised(monkeypatch):
    monkeypatch.setattr(layers, "Factors", None)
    found = solve(case("wall_layers", geometry={"first": 0.02}, degree=1, solver="fast")).metrics
    assert found["fluxes"]["outlet"] == pytest.approx(pi / 32, rel=0.05)


def test_split_hexahedra_are_not_factorised(monkeypatch):
    monkeypatch.setattr(layers, "Factors", None)
    found = solve(case("subdivided_hexes", tolerance=1e-8)).metrics
    assert found["fluxes"]["outlet"] == pytest.approx(pi / 24, rel=1e-3)


@pytest.mark.parametrize("time", [None, {"end": 1, "step": 0.5}])
def test_a_linear_solve_that_fails_is_named(tmp_path, time):
    keys = {"mesh": channel(tmp_path), "density": 10, "solver": "fast", "time": time}
    sides = {"top": {"velocity": [1, 0]}, "default": "no-slip"}
    with pytest.raises(SolveError, match="GMRES did not converge") as failure:
        metrics(**keys, boundaries=sides, max_iterations=1)
    assert "time.step" not in str(failure.value)


def test_a_compiler_that_fails_is_not_taken_for_a_hard_flow(tmp_path, monkeypatch):
    attempts = []

    def refuse(*_):
        attempts.append(None)
        raise BuildError("Cannot compile convection.c")

    monkeypatch.setattr(schur, "PressureConvection", refuse)
    sides = {"top": {"velocity": [1, 0]}, "default": "no-slip"}
    with pytest.raises(SolveError, match=r"^Cannot compile convection\.c$"):
        metrics(mesh=channel(tmp_path), density=400, solver="fast", boundaries=sides)
    assert len(attempts) == 1


def test_the_velocitys_cycle_outlasts_small_steps(tmp_path, monkeypatch):
    built = []
    build = fast_strategy._velocity_cycle
    monkeypatch.setattr(
        fast_strategy, "_velocity_cycle", lambda *args: built.append(None) or build(*args)
    )
    sides = {"top": {"velocity": [1, 0]}, "default": "no-slip"}
    keys = {"mesh": channel(tmp_path), "density": 200, "boundaries": sides}
    found, direct = (solve(Case(**keys, solver=solver)) for solver in ("fast", "direct"))
    assert_same_fields(found, direct, 1e-8)
    assert 2 <= len(built) <= found.metrics["nonlinear_iterations"] - 2


def millimetre_channel(folder, **keys):
    mesh = geometry(
        folder,
        """Rectangle(1) = {0, 0, 0, 3e-3, 1e-3}; Mesh.MeshSizeMax = 1.7e-4;
        Physical Curve("left") = {4}; Physical Curve("right") = {2};
        Physical Curve("top") = {3};""",
    )
    return solve(Case(mesh=mesh, density=1000, **{"solver": "fast"} | keys)).metrics


def test_fast_steps_a_strongly_shear_thinning_fluid(tmp_path):
    keys = {
        "viscosity": "0.02 * shear_rate^-0.6",
        "boundaries": {"left": {"flow_rate": 1e-5}, "right": {"pressure": 0}, "default": "no-slip"},
        "time": {"end": 2e-4, "step": 1e-4},
    }
    fast, direct = (millimetre_channel(tmp_path, solver=s, **keys) for s in ("fast", "direct"))
    assert fast["velocity_norm"] == pytest.approx(direct["velocity_norm"], rel=1e-6, abs=0)


@pytest.mark.parametrize("solver", ["fast", "direct"])
@pytest.mark.parametrize("time", [None, {"end": 3e-3, "step": 1e-3}])
def test_water_under_gravity_stays_at_rest(tmp_path, solver, time):
    boundaries = {"top": {"pressure": 0}, "default": "no-slip"}
    found = millimetre_channel(
        tmp_path, viscosity=1e-3, force=[0, -9810], boundaries=boundaries, time=time, solver=solver
    )
    assert found["velocity_norm"] < 1e-16
    assert not found["warnings"]
