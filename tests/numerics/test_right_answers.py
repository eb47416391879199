"""Answers that stay right under large pressures, and warnings where they cannot."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from small_flows import METHODS, box, channel, metrics, write_box

from stokesmethods import Case, SolveError, read_result, solve
from stokesmethods.solvers.strategies import fast

WALLS = {"default": "no-slip"}


def powers(low, high):
    return st.integers(low, high).map(lambda power: 10.0**power)


@settings(
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    length=powers(-6, 4),
    speed=powers(-9, 2),
    viscosity=powers(-5, 20),
    level=st.sampled_from([0, 1e5, 1e12, -1e12]),
    weight=st.sampled_from([0, 1e4, 1e8]),
    method=st.sampled_from(METHODS),
    solver=st.sampled_from(["direct", "fast", "paper-gmres"]),
    divisions=st.sampled_from([(6, 3), (3, 2, 2)]),
)
def test_units_and_pressures_do_not_move_the_velocity(
    tmp_path, length, speed, viscosity, level, weight, method, solver, divisions
):
    points, cells = box(*divisions)
    rest = [0] * (len(divisions) - 1)

    def flow(length, speed, viscosity, level, weight, solver):
        unit = viscosity * speed / length
        outlet = f"{-level * unit} + {weight * unit / length} * y"
        return solve(
            Case(
                mesh=write_box(tmp_path / "box.msh", points * length, cells),
                method=method,
                solver=solver,
                viscosity=viscosity,
                force=[0, -weight * unit / length, *rest[1:]],
                boundaries={1: {"velocity": [speed, *rest]}, 2: {"traction": [outlet, *rest]}}
                | WALLS,
            )
        )

    # One double cannot hold both a level of 1e12 and the digits of a hydrostatic pressure.
    weight = 0 if abs(level) > 1e8 else weight
    result, plain = (
        flow(length, speed, viscosity, level, weight, solver),
        flow(1, 1, 1, 0, 0, "direct"),
    )
    fluxes = result.metrics["fluxes"]
    assert abs(sum(fluxes.values())) <= 1e-7 * fluxes["2"]
    assert np.abs(result.fields.velocity / speed - plain.fields.velocity).max() < 1e-6
    assert [w[:22] for w in result.metrics["warnings"]] == ["The mesh is too coarse"]
    error = plain.metrics["estimated_error"]
    assert result.metrics["estimated_error"] == pytest.approx(error, rel=1e-4)


def test_a_large_pressure_on_a_tilted_outlet_makes_no_shear(tmp_path):
    mesh = channel(tmp_path, extra="Rotate{{0, 0, 1}, {0, 0, 0}, 0.3}{Surface{1};}")
    along = np.array([np.cos(0.3), np.sin(0.3)])
    low, high = (
        solve(
            Case(
                mesh=mesh,
                boundaries={
                    "inlet": {"flow_rate": 1},
                    "outlet": {"traction": (-level * along).tolist()},
                }
                | WALLS,
            )
        )
        for level in (0, 1e12)
    )
    np.testing.assert_allclose(high.fields.velocity, low.fields.velocity, atol=1e-6)


@pytest.mark.parametrize(
    "keys", [{"solver": "direct"}, {"solver": "fast"}, {"density": 1}], ids=str
)
def test_water_under_gravity_stays_at_rest(tmp_path, keys):
    found = metrics(
        mesh=channel(tmp_path),
        force=[0, -9810],
        boundaries={"top": {"pressure": 1e5}} | WALLS,
        **keys,
    )
    assert found["velocity_norm"] < 1e-12
    assert found["mean_pressures"]["bottom"] == pytest.approx(1e5 + 9810)
    assert found["warnings"] == []


def test_lost_mass_is_warned_of_and_the_warning_is_stored(tmp_path):
    ends = {"inlet": {"flow_rate": 1}, "outlet": {"pressure": 0}}
    with pytest.warns(UserWarning, match="Mass is not conserved"):
        result = solve(
            Case(mesh=channel(tmp_path), boundaries=ends | WALLS, solver="fast", tolerance=1e-3)
        )
    result.save(tmp_path / "a.h5")
    assert "Mass is not conserved" in read_result(tmp_path / "a.h5").metrics["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"parameters": {"U": 1, "V": "2 * U", "mu": 3}, "viscosity": "mu"}, ["'U'", "'V'"]),
        ({"multigrid": "gamg"}, ["multigrid"]),
        ({"initial": [1, 0]}, ["initial"]),
        ({"time": {"end": 1, "step": 1}}, ["time"]),
        ({"penalty": 1, "stability": True}, ["coercivity constant is negative"]),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore")
def test_each_warning_names_its_cause_whatever_pythons_filters_say(keys, named):
    warnings = metrics(problem="cavity_2d", **keys)["warnings"]
    assert len(warnings) == len(named)
    assert all(name in warning for name, warning in zip(named, warnings, strict=True))


def test_metrics_that_do_not_apply_are_null():
    found = metrics(problem="cavity_2d")
    assert [found[key] for key in ("probes", "lines", "inf_sup", "history", "multigrid")] == [
        None
    ] * 5


def test_auto_factorises_when_fast_fails(monkeypatch):
    def fail(*_):
        raise SolveError("It broke. Try again.")

    monkeypatch.setattr(fast, "set_up", fail)
    with pytest.warns(UserWarning, match="`direct` took over"):
        assert metrics(problem="cavity_3d")["solver"] == "direct"


@pytest.mark.parametrize("method", METHODS)
def test_fast_copes_with_wall_layers_in_a_pipe(tmp_path, method):
    script = """Point(1) = {0, 0, 0}; Point(2) = {0.7, 0, 0}; Point(3) = {0, 0.7, 0};
    Point(4) = {1, 0, 0}; Point(5) = {0, 1, 0}; Circle(1) = {2, 1, 3}; Circle(2) = {4, 1, 5};
    Line(3) = {4, 2}; Line(4) = {5, 3}; Line(5) = {1, 2}; Line(6) = {3, 1};
    Curve Loop(1) = {2, 4, -1, -3}; Plane Surface(1) = {1}; Curve Loop(2) = {5, 1, 6};
    Plane Surface(2) = {2}; Transfinite Curve{1, 2, 5, 6} = 5; Transfinite Surface{1};
    Transfinite Curve{3, 4} = 6 Using Progression 5;
    a[] = Extrude{0, 0, 0.8}{Surface{1}; Layers{2};};
    b[] = Extrude{0, 0, 0.8}{Surface{2}; Layers{2};};
    Physical Surface("in") = {1, 2}; Physical Surface("out") = {a[0], b[0]};
    Physical Surface("wall") = {a[2]}; Physical Volume(1) = {a[1], b[1]};\n"""
    (tmp_path / "a.geo").write_text(script)
    sides = {
        "in": {"pressure": 0.8},
        "out": {"pressure": 0},
        "wall": "no-slip",
        "default": "symmetry",
    }
    found = metrics(mesh=tmp_path / "a.geo", method=method, solver="fast", boundaries=sides)
    assert found["iterations"] <= 100
    assert found["fluxes"]["out"] == pytest.approx(np.pi / 32, rel=1e-2)


def test_a_petscrc_for_another_program_does_no_harm():
    from petsc4py import PETSc

    options = {"pc_type": "lu", "ksp_type": "preonly"}
    for name, value in options.items():
        PETSc.Options()[name] = value
    try:
        assert metrics(problem="cavity_2d", solver="fast")["residual"] < 1e-12
    finally:
        for name in options:
            del PETSc.Options()[name]
