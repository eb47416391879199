"""Curved cells, slip, periodic sides and coefficients that vary."""

from math import pi

import assess
import numpy as np
import pytest
import ufl
from dolfinx import fem
from small_flows import (
    CONFORMING,
    METHODS,
    assert_same_fields,
    channel,
    geometry,
    metrics,
    orders,
    validation_case,
)

from stokesmethods import Case, InputError, read_result, solve

DISC = "Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;"
BALL = "Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.7;"
# The curl of xy(1 − r²)(2 − r²), which slides along the unit circle without shear.
SLIDING = {
    "parameters": {"q": "x^2 + y^2", "a": "(1 - q) * (2 - q)", "b": "2 * x * y * (3 - 2*q)"},
    "exact": {"velocity": ["x*a - y*b", "x*b - y*a"], "pressure": "x"},
}
# A toroidal flow, (yz, −xz, 0) (3 − r²), which does so on the unit sphere.
SWIRLING = {
    "parameters": {"a": "z * (3 - x^2 - y^2 - z^2)"},
    "exact": {"velocity": ["y*a", "-x*a", 0], "pressure": "x*y"},
}
SLIP = {"viscosity": "1 + x^2", "force": "exact", "boundaries": {"default": "slip"}}
PERIODIC = {"inlet": {"periodic": "outlet"}}


@pytest.mark.parametrize(
    ("method", "degree"), [*((m, 2) for m in METHODS), ("hdg", 1), ("edg-hdg", 3), ("edg-hdg", 4)]
)
def test_orders_on_curved_cells_with_slip_and_a_varying_viscosity(tmp_path, method, degree):
    found = orders(
        (1, 2), mesh=geometry(tmp_path, DISC), method=method, degree=degree, **SLIDING, **SLIP
    )
    assert found >= degree + 0.7


@pytest.mark.parametrize("degree", [2, 3])
def test_the_same_in_3d(tmp_path, degree):
    assert (
        orders((0, 1), mesh=geometry(tmp_path, BALL), degree=degree, **SWIRLING, **SLIP)
        >= degree + 0.7
    )


@pytest.mark.parametrize("method", CONFORMING)
def test_dolfinx_finds_curved_fields_solenoidal_and_unmoved_by_a_gradient(tmp_path, method):
    keys = SLIP | {"mesh": geometry(tmp_path, DISC), "method": method, "degree": 3}
    result = solve(Case(**keys | {"force": ["x*y^2", "-x^2*y"]}))
    pressed = solve(Case(**keys | {"force": ["x*y^2 + 1e6*y", "-x^2*y + 1e6*x"]}))
    np.testing.assert_allclose(pressed.fields.velocity, result.fields.velocity, atol=1e-9)

    result.save(tmp_path / "a.h5")
    u, p = read_result(tmp_path / "a.h5").to_dolfinx()
    normal = ufl.FacetNormal(u.function_space.mesh)
    dx, dS, ds = (
        ufl.Measure(name, metadata={"quadrature_degree": 10}) for name in ("dx", "dS", "ds")
    )
    options = {"cache_dir": tmp_path, "cffi_extra_compile_args": ["-O0"]}
    leaks = ufl.div(u) ** 2 * dx + ufl.jump(u, normal) ** 2 * dS + ufl.dot(u, normal) ** 2 * ds
    leak, squares = (
        fem.assemble_scalar(fem.form(f, jit_options=options)) for f in (leaks, u**2 * dx)
    )
    assert squares**0.5 == pytest.approx(result.metrics["velocity_norm"], rel=1e-6)
    assert abs(leak) ** 0.5 < 1e-12 * squares**0.5
    assert np.abs(p.x.array).max() == pytest.approx(np.abs(result.fields.pressure).max())


def test_the_annulus_of_the_validation_is_that_of_assess():
    exact = assess.CylindricalStokesSolutionSmoothFreeSlip(2, 2)
    result = solve(validation_case("annulus", degree=4, refine=2))
    points = [(1.5, 0.3), (-0.4, 2.0), (0.0, -2.22)]
    velocity, pressure = result.fields.at(points)
    assert velocity == pytest.approx(
        np.array([exact.velocity_cartesian(x) for x in points]), abs=1e-7
    )
    assert pressure == pytest.approx([exact.pressure_cartesian(x) for x in points], abs=1e-4)
    assert result.metrics["velocity_error"] < 1e-6
    assert result.metrics["pressure_error"] < 1e-5


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_wanniers_force_and_torque(stress):
    found = solve(validation_case("wannier", stress=stress)).metrics
    assert found["forces"]["rotor"][0] == pytest.approx(63.133872, rel=1e-5)
    assert found["torques"]["rotor"] == pytest.approx(-22.806608, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_an_array_of_cylinders(method):
    found = solve(validation_case("cylinder_array", method=method, refine=1)).metrics
    assert 1 / found["fluxes"]["right"] == pytest.approx(51.52695, rel=1e-5)
    assert found["fluxes"]["left"] == -found["fluxes"]["right"]
    assert found["forces"]["grain"] == pytest.approx([0.8, 0], abs=1e-7)
    assert found["mean_velocity"][0] * found["volume"] == pytest.approx(1 / 51.52695, rel=1e-5)


def test_solcx_by_region_and_by_expression():
    by_region = solve(validation_case("solcx", refine=1))
    assert by_region.metrics["velocity_norm"] == pytest.approx(1.26188864e-3, rel=1e-5)
    jump = "1 + 999999 * (1 + sign(x - 0.5)) / 2"
    assert_same_fields(solve(validation_case("solcx", refine=1, viscosity=jump)), by_region, 1e-9)


@pytest.mark.parametrize("name", ["annulus", "cylinder_array", "solcx"])
def test_fast_agrees_and_its_counts_hardly_grow(name):
    coarse, fine = (solve(validation_case(name, degree=2, refine=r, solver="fast")) for r in (0, 3))
    assert fine.metrics["iterations"] <= min(60, 1.3 * coarse.metrics["iterations"])
    assert_same_fields(coarse, solve(validation_case(name, degree=2, solver="direct")), 1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_half_a_channel_with_navier_slip(tmp_path, method, stress):
    walls = {"bottom": {"slip_length": 0.1}, "top": "symmetry"}
    keys = {"mesh": channel(tmp_path), "method": method, "stress": stress, "viscosity": 2}
    keys["exact"] = {"velocity": ["0.2 + 2*y - y^2", 0]}
    periodic = metrics(**keys, force=[4, 0], boundaries=walls | PERIODIC)
    ends = {"inlet": {"flow_rate": 0.2 + 2 / 3}, "outlet": {"pressure": 5}}
    fed = metrics(**keys, boundaries=walls | ends)
    assert max(periodic["velocity_error"], fed["velocity_error"]) < 1e-10
    assert periodic["forces"]["bottom"] == pytest.approx([8, 0], abs=1e-9)
    assert fed["mean_pressures"]["inlet"] == pytest.approx(13)
    assert [fed[f"{kind}_wall_shear"]["bottom"] for kind in ("mean", "max")] == pytest.approx(
        [4, 4]
    )
    assert np.sum(list(fed["forces"].values()), axis=0) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("solver", ["direct", "fast"])
def test_a_free_translation_is_removed_or_refused_by_name(tmp_path, solver):
    keys = {"mesh": channel(tmp_path), "degree": 3, "solver": solver}
    keys["boundaries"] = PERIODIC | {"default": "slip"}
    found = metrics(**keys, force=["pi^2 * cos(pi*y)", -1], exact={"velocity": ["cos(pi*y)", 0]})
    assert found["velocity_error"] < 1e-4
    assert found["mean_velocity"] == pytest.approx([0, 0], abs=1e-9)
    with pytest.raises(InputError, match=r"translation along \(1, 0\)"):
        metrics(**keys, force=[1e-5, -1])


def test_a_driven_rotation_is_refused_by_name():
    with pytest.raises(InputError, match=r"rotation about \(0, 0\)"):
        solve(validation_case("annulus", force=["-y", "x"]))


def test_one_cell_may_span_the_period(tmp_path):
    mesh = channel(tmp_path, extra="Transfinite Curve{1, 3} = 2; Transfinite Surface{1};")
    for solver in ("direct", "fast"):
        found = metrics(
            mesh=mesh, solver=solver, force=[8, 0], boundaries=PERIODIC | {"default": "no-slip"}
        )
        assert found["fluxes"]["outlet"] == pytest.approx(2 / 3)


def test_brinkman_flow(tmp_path):
    walls = PERIODIC | {"default": "no-slip"}
    found = metrics(
        mesh=channel(tmp_path), degree=4, resistance=25, force=[25, 0], boundaries=walls
    )
    assert found["fluxes"]["outlet"] == pytest.approx(1 - np.tanh(2.5) / 2.5, rel=1e-6)


def test_exact_derives_forces_and_tractions_by_region():
    keys = {
        "viscosity": {"soft": "1 + x", "stiff": "1.5 + y * (x - 0.5)"},
        "resistance": {"stiff": 3},
    }
    keys |= {
        "exact": {"velocity": ["x^2", "-2*x*y"], "pressure": "x - y"},
        "force": "exact",
        "degree": 3,
    }
    keys["boundaries"] = {"default": {"traction": "exact"}}
    assert solve(validation_case("solcx", **keys)).metrics["velocity_error"] < 1e-10


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_a_skew_pipe_in_si_units(tmp_path, stress):
    script = """Cylinder(1) = {1e-4, 0, 0, 1e-4, 2e-4, -2e-4, 5e-5}; Mesh.MeshSizeMax = 2.5e-5;
    Physical Surface("wall") = {1}; Physical Surface("outlet") = {2};
    Physical Surface("inlet") = {3}; Physical Volume(1) = {1};"""
    on_wall = np.array([1.5e-4, 1e-4, -1e-4]) + 5e-5 * np.array([0, 1, 1]) / 2**0.5
    case = validation_case(
        "pipe", mesh=geometry(tmp_path, script), stress=stress, probes={"wall": on_wall.tolist()}
    )
    found, shear = solve(case).metrics, 4e-3 * 1e-11 / (pi * 5e-5**3)
    assert found["fluxes"]["outlet"] == pytest.approx(1e-11, rel=1e-6, abs=0)
    assert found["mean_pressures"]["inlet"] == pytest.approx(12 * shear, rel=3e-3)
    assert found["mean_wall_shear"]["wall"] == pytest.approx(shear, rel=3e-3)
    assert found["max_wall_shear"]["wall"] == pytest.approx(shear, rel=3e-3)
    assert found["areas"]["inlet"] == pytest.approx(pi * 5e-5**2, rel=1e-3, abs=0)
    assert np.linalg.norm(found["probes"]["wall"]["velocity"]) < 1e-5


def test_a_rectangular_duct_matches_its_series(tmp_path):
    script = """Box(1) = {0, 0, 0, 1, 2, 1}; Mesh.MeshSizeMax = 0.3;
    Physical Surface("in") = {1}; Physical Surface("out") = {2}; Physical Volume(1) = {1};"""
    ends = {"in": {"flow_rate": 1}, "out": {"pressure": 0}, "default": "no-slip"}
    found = metrics(mesh=geometry(tmp_path, script), degree=3, boundaries=ends)
    odd = np.arange(1, 100, 2)
    conductance = (1 - 96 / pi**5 * np.sum(np.tanh(odd * pi) / odd**5)) / 6
    assert found["mean_pressures"]["in"] == pytest.approx(1 / conductance, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"viscosity": "x - 1"}, r"viscosity is -.* at \("),
        ({"viscosity": {"core": 2, "default": 1}}, "unknown region 'core'"),
        ({"resistance": -1}, "resistance: should be zero or positive"),
        ({"force": ["shear_rate", 0]}, "only the viscosity may"),
        (
            {"boundaries": {"inlet": {"periodic": "top"}, "default": "no-slip"}},
            "not a translated copy",
        ),
        (
            {"boundaries": PERIODIC | {"outlet": "slip", "default": "no-slip"}},
            "a condition of its own",
        ),
        ({"boundaries": {"default": {"flow_rate": 1}}}, "needs a planar section"),
        ({"boundaries": {"default": "noslipp"}}, "did you mean 'no-slip'"),
        ({"boundaries": {"default": {"slip_length": -1}}}, "slip_length should be positive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        metrics(**{"mesh": channel(tmp_path), "boundaries": {"default": "no-slip"}} | keys)
