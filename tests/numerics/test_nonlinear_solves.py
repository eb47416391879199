"""Newton's method stops on the true residual, and solves strongly shear-dependent fluids."""

from pathlib import Path

import numpy as np
import pytest
from petsc4py import PETSc
from small_flows import channel, geometry, metrics

from stokesmethods import Case, SolveError, load_case, solve

CASES = Path(__file__).parents[1] / "inputs/cases"
LAWS = {
    "power law": ("shear_rate^(-0.8)", lambda g: g**0.2),
    "Bingham": (
        "1 + (1 - exp(-1000 * shear_rate)) / shear_rate",
        lambda g: g + 1 - np.exp(-1e3 * g),
    ),
    "Casson": (
        "(1 + sqrt(0.5 / (shear_rate + 1e-4)))^2",
        lambda g: g * (1 + np.sqrt(0.5 / (g + 1e-4))) ** 2,
    ),
    "Herschel–Bulkley": (
        "(0.5 + sqrt(shear_rate)) / (shear_rate + 1e-4)",
        lambda g: g * (0.5 + np.sqrt(g)) / (g + 1e-4),
    ),
}
DRIVEN = {"inlet": {"pressure": 8}, "outlet": {"pressure": 0}, "default": "no-slip"}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def case(name, **changes):
    return Case(**load_case(CASES / name / "case.yaml").as_typed() | changes)


def developed_flux(stress, wall_stress, is_pipe):
    """Through a slit or a pipe of unit width, in which the stress grows linearly to the wall."""
    rates, r = np.logspace(-12, 5, 100_000), np.linspace(0, 0.5, 10_001)
    rate = np.interp(2 * r * wall_stress, stress(rates), rates)
    return np.trapezoid(rate * (np.pi * r**2 if is_pipe else 2 * r), r)


@pytest.mark.parametrize(
    ("name", "flux"), [("power_law_periodic", 1 / 14), ("bingham_capped", 0.0521)]
)
def test_melts_and_pastes_converge_on_a_coarse_mesh(name, flux):
    found = solve(case(name)).metrics
    assert found["fluxes"]["outlet"] == pytest.approx(flux, rel=0.025)
    assert found["nonlinear_iterations"] <= 15


def test_a_negligible_density_changes_nothing():
    light, none = (solve(case("power_law_tiny_density", density=d)).metrics for d in (1e-12, 0))
    assert light["fluxes"]["outlet"] == pytest.approx(1 / 14, rel=0.025)
    assert light["fluxes"]["outlet"] == pytest.approx(none["fluxes"]["outlet"], rel=1e-9)
    assert light["nonlinear_iterations"] == none["nonlinear_iterations"]


@pytest.mark.parametrize("name", ["loose_tolerance", "power_law_periodic"])
def test_the_error_follows_the_tolerance(name):
    converged = solve(case(name, tolerance=1e-13)).fields.velocity
    for tolerance in (1e-3, 1e-4, 1e-7, 1e-10):
        result = solve(case(name, tolerance=tolerance))
        error = np.abs(result.fields.velocity - converged).max()
        assert error <= 10 * tolerance * np.abs(converged).max()
        assert result.metrics["residual"] <= tolerance


@pytest.mark.parametrize("law", LAWS)
def test_slit_flows_have_their_closed_forms(tmp_path, law):
    viscosity, stress = LAWS[law]
    keys = {"mesh": channel(tmp_path, 0.3), "viscosity": viscosity, "boundaries": DRIVEN}
    coarse, fine = (metrics(**keys, refine=refine) for refine in (0, 2))
    assert fine["fluxes"]["outlet"] == pytest.approx(developed_flux(stress, 2, False), rel=0.01)
    assert fine["nonlinear_iterations"] < min(2 * coarse["nonlinear_iterations"], 40)


def test_fast_solves_a_pipe_with_a_plug(tmp_path):
    script = """Cylinder(1) = {0, 0, 0, 1, 0, 0, 0.5}; Mesh.MeshSizeMax = 0.3;
    Physical Surface("outlet") = {2}; Physical Surface("inlet") = {3}; Physical Volume(1) = {1};"""
    viscosity, stress = LAWS["Casson"]
    keys = {"viscosity": viscosity, "boundaries": DRIVEN, "solver": "fast", "tolerance": 1e-6}
    found = metrics(mesh=geometry(tmp_path, script), **keys)
    assert found["fluxes"]["outlet"] == pytest.approx(developed_flux(stress, 2, True), rel=0.03)


def test_friction_on_a_slip_wall_has_the_walls_viscosity(tmp_path):
    boundaries = {"inlet": {"periodic": "outlet"}, "default": {"slip_length": 0.1}}
    keys = {"viscosity": "shear_rate^(-0.5)", "force": [2, 0], "boundaries": boundaries}
    found = metrics(mesh=channel(tmp_path, 0.2), **keys)
    assert found["fluxes"]["outlet"] == pytest.approx(1 / 8 + 0.1, rel=0.01)
    assert found["forces"]["top"][0] + found["forces"]["bottom"][0] == pytest.approx(4)


def test_the_options_of_snes_apply(capfd):
    options, given = PETSc.Options(), {"snes_max_it": 1, "snes_monitor": None}
    for name, value in given.items():
        options[name] = value
    try:
        with pytest.raises(SolveError, match="DIVERGED_MAX_IT"):
            solve(case("power_law_periodic"))
    finally:
        for name in given:
            del options[name]
    assert "SNES Function norm" in capfd.readouterr().out


def test_inertia_does_not_lead_a_mud_to_a_spurious_flow(tmp_path):
    script = """Rectangle(1) = {0, 0, 0, 0.03, 0.01}; MeshSize{:} = 0.006;
    Physical Surface(1) = {1};
    Physical Curve("inlet") = {4}; Physical Curve("outlet") = {2};"""
    found = metrics(
        mesh=geometry(tmp_path, script),
        refine=1,
        viscosity="0.02 + 10 * (1 - exp(-100 * shear_rate)) / shear_rate",
        density=1200,
        boundaries=DRIVEN | {"inlet": {"pressure": 120}},
    )
    assert found["fluxes"]["outlet"] == pytest.approx(5.21e-3, rel=0.05)  # Buckingham's.
