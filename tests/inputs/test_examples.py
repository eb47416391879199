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
