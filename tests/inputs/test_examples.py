"""Each file in config/examples, against a value known from elsewhere."""

from pathlib import Path

import numpy as np
import pytest

from stokesmethods import load_case, solve
from stokesmethods.cases.study import load_config

EXAMPLES = Path(__file__).parents[2] / "config" / "examples"


def test_cylinder_drag():
    metrics = solve(load_case(EXAMPLES / "cylinder.yaml")).metrics
    # From curved Taylor–Hood elements of degree 4 and 5.
    assert metrics["forces"]["cylinder"] == pytest.approx([132.357, 0], rel=1e-3, abs=0.01)
    assert metrics["fluxes"]["outlet"] == pytest.approx(4)


def test_corner_eddies_shrink_at_moffatts_rate():
    # In a right-angled corner the velocity goes as r^μ, where sin(μπ/2) = −μ.
    mu = 2.7 + 1.1j
    for _ in range(8):
        mu -= (np.sin(mu * np.pi / 2) + mu) / (np.pi / 2 * np.cos(mu * np.pi / 2) + 1)

    fields = solve(load_case(EXAMPLES / "corner_eddies.yaml")).fields
    distances = np.geomspace(1e-3, 0.2, 4000)
    across_diagonal = fields.at(np.outer(distances, [1, 1]))[0] @ [1, -1]
    second, first = distances[np.flatnonzero(np.diff(np.sign(across_diagonal)))]
    assert first / second == pytest.approx(np.exp(np.pi / mu.imag), rel=0.01)


def test_duct_flow_rate():
    metrics = solve(load_case(EXAMPLES / "duct.yaml")).metrics
    odd = np.arange(1, 100, 2)
    rate = (1 - 192 / np.pi**5 * np.sum(np.tanh(odd * np.pi / 2) / odd**5)) / 12
    assert metrics["fluxes"]["outlet"] == pytest.approx(rate / metrics["viscosity"], rel=1e-3)
    assert metrics["forces"]["walls"][0] == pytest.approx(3, rel=1e-3)


def test_convergence_study_has_optimal_rates():
    (cases,) = load_config(EXAMPLES / "convergence_study.yaml").cases.values()
    errors = {}
    for case in cases:
        metrics = solve(case).metrics
        errors.setdefault((case.method, case.degree), []).append(
            [metrics["velocity_error"], metrics["pressure_error"]]
        )
    assert len(errors) == 6
    for (_, degree), (*_, coarse, fine) in errors.items():
        assert np.log2(np.divide(coarse, fine)) == pytest.approx([degree + 1, degree], abs=0.2)


def test_the_porous_cell_is_a_turned_square_array():
    metrics = solve(load_case(EXAMPLES / "porous_cell.yaml")).metrics
    # Its period is 1/√2, and the permeability of such an array is the same in every direction.
    assert metrics["fluxes"]["right"] == pytest.approx(0.5 / 51.52695, rel=1e-3)


def test_the_inclusion_sinks_as_a_rigid_cylinder_does():
    metrics = solve(load_case(EXAMPLES / "sinking_inclusion.yaml")).metrics
    speed = 0.25**2 / 4 * (np.log(4) - (1 - 0.25**2) / (1 + 0.25**2))
    assert metrics["probes"]["centre"]["velocity"] == pytest.approx([0, -speed], abs=1e-3 * speed)


def test_the_half_model_has_half_the_drag():
    metrics = solve(load_case(EXAMPLES / "half_model.yaml")).metrics
    assert metrics["forces"]["cylinder"][0] == pytest.approx(132.357 / 2, rel=1e-3)


def test_power_law_flow_rate():
    metrics = solve(load_case(EXAMPLES / "power_law.yaml")).metrics
    assert metrics["fluxes"]["outlet"] == pytest.approx(0.5 * 5e-4**4 * 2e4**2, rel=1e-3, abs=0)


def test_carreau_flow_has_the_rate_that_its_wall_shear_implies():
    case = load_case(EXAMPLES / "carreau.yaml")
    at_rest, sheared, relaxation, index = case.parameters.values()
    wall = solve(case).metrics["mean_wall_shear"]["default"]
    rates = np.geomspace(1e-4, 1e3, 20_000)
    stresses = rates * (
        sheared + (at_rest - sheared) * (1 + (relaxation * rates) ** 2) ** ((index - 1) / 2)
    )
    heights = np.linspace(0, 5e-4, 2000)
    flux = 2 * np.trapezoid(heights * np.interp(wall * heights / 5e-4, stresses, rates), heights)
    assert flux == pytest.approx(1e-5, rel=1e-3)


def test_start_up_follows_its_series(tmp_path):
    history = solve(load_case(EXAMPLES / "start_up.yaml"), steps=tmp_path).metrics["history"]
    odd, times = np.arange(1, 40, 2)[:, None] * np.pi, np.array(history["time"])
    flux = 1e-6 * (1 - np.sum(96 / odd**4 * np.exp(-(odd**2) * times), axis=0))
    np.testing.assert_allclose(history["fluxes"]["outlet"], flux, atol=3e-9)


def test_the_mean_age_at_the_outlet_is_the_volume_over_the_flow_rate():
    metrics = solve(load_case(EXAMPLES / "mean_age.yaml")).metrics
    age = metrics["scalars"]["age"]["means"]["outlet"]
    assert age == pytest.approx(metrics["volume"] / 4, rel=1e-2)


def test_the_convecting_layer_has_blankenbachs_nusselt_number():
    metrics = solve(load_case(EXAMPLES / "convection.yaml")).metrics
    assert metrics["scalars"]["T"]["fluxes"]["top"] == pytest.approx(4.884409, rel=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_slowest_mixer_mixes_as_its_first_mode_decays():
    (cases,) = load_config(EXAMPLES / "mixer_sweep.yaml").cases.values()
    dye = solve(cases[0]).metrics["scalars"]["dye"]
    # Of a step across the width w, after the length L at the mean speed U.
    left = np.sqrt(8) / np.pi * np.exp(-(np.pi**2) * 6.68e-10 * 2e-3 / (1.2e-4 * 200e-6**2))
    assert dye["mixing"]["outlet"] == pytest.approx(1 - left, abs=0.02)
    assert dye["means"]["outlet"] == pytest.approx(0.5, abs=0.01)
