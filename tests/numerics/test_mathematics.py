"""What the paper proves, and what any correct implementation must therefore show."""

from math import log2

import numpy as np
import pytest
from small_flows import (
    CONFORMING,
    METHODS,
    assert_same_fields,
    box,
    metrics,
    polynomial_flow,
    write_box,
)

from stokesmethods import Case, solve

ELEMENTS = [(2, degree) for degree in range(1, 6)] + [(3, degree) for degree in range(1, 5)]


@pytest.fixture(scope="module")
def meshes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    return {
        2: write_box(folder / "2.msh", *box(4, 4)),
        3: write_box(folder / "3.msh", *box(2, 2, 2)),
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("dimension", "degree"), ELEMENTS)
def test_polynomials_are_reproduced(meshes, method, dimension, degree):
    found = metrics(
        mesh=meshes[dimension],
        method=method,
        degree=degree,
        viscosity=0.7,
        solver="direct",
        exact=polynomial_flow(dimension, degree),
        force="exact",
        boundaries={2: {"traction": "exact"}, "default": {"velocity": "exact"}}
        if degree % 2
        else {},
    )
    size = found["velocity_norm"]
    assert found["velocity_error"] < 1e-13 * size
    assert found["pressure_error"] < 1e-11 * size
    assert found["energy_error"] < 1e-11 * size


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_rates_are_optimal(method, degree):
    coarse, fine = (
        metrics(problem="kovasznay", method=method, degree=degree, refine=refine)
        for refine in (2, 3)
    )
    for name, rate in (
        ("velocity_error", degree + 1),
        ("pressure_error", degree),
        ("energy_error", degree),
    ):
        assert log2(coarse[name] / fine[name]) == pytest.approx(rate, abs=0.15), name


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("problem", ["kovasznay", "manufactured_3d"])
def test_mass_is_conserved(method, problem):
    found = metrics(problem=problem, method=method, solver="direct")
    assert found["divergence_error"] < 1e-12
    assert found["normal_jump"] < 1e-13 if method in CONFORMING else found["normal_jump"] > 1e-3


def test_divergence_vanishes_at_any_tolerance():
    found = metrics(problem="manufactured_3d", solver="fast", tolerance=1e-3)
    assert found["normal_jump"] > 1e-6
    assert found["divergence_error"] < 1e-12


@pytest.mark.parametrize("method", METHODS)
def test_velocity_is_independent_of_viscosity_if_conforming(method):
    thick, thin = (
        metrics(problem="pressure_robustness", method=method, viscosity=viscosity)["velocity_error"]
        for viscosity in (1, 1e-6)
    )
    assert thin == pytest.approx(thick, rel=1e-6) if method in CONFORMING else thin > 1000 * thick


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("force", [["4*x^3*y", "x^4"], ["y^2*z", "2*x*y*z", "x*y^2"]])
def test_a_gradient_force_moves_nothing_if_conforming(meshes, method, force):
    walls = {"default": {"velocity": [0] * len(force)}}
    speed = metrics(mesh=meshes[len(force)], method=method, force=force, boundaries=walls)[
        "velocity_norm"
    ]
    assert speed < 1e-15 if method in CONFORMING else speed > 1e-7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("divisions", [(4, 4), (2, 2, 2)])
def test_renumbering_changes_nothing(tmp_path, method, divisions):
    points, cells = box(*divisions)
    random = np.random.default_rng(0)
    order = random.permutation(len(points))
    shuffled = random.permuted(np.argsort(order)[random.permutation(cells)], axis=1)
    exact = {"velocity": ["sin(3*y)", "exp(x)", "cos(x*y)"][: len(divisions)], "pressure": "x*y"}
    first, second = (
        solve(
            Case(mesh=write_box(tmp_path / "box.msh", *mesh), method=method, degree=3, exact=exact)
        )
        for mesh in ((points, cells), (points[order], shuffled))
    )
    assert_same_fields(first, second, 1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_forces_balance_the_body_force(meshes, method):
    found = metrics(
        mesh=meshes[2],
        method=method,
        force=["6*x*y", -2],
        boundaries={
            1: {"velocity": ["y*(1-y)", 0]},
            2: {"traction": ["y", 1]},
            "default": {"velocity": [0, 0]},
        },
    )
    assert found["forces"]["2"] == pytest.approx([-0.5, -1], rel=1e-12)
    assert np.sum(list(found["forces"].values()), axis=0) == pytest.approx([1.5, -2], rel=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_coercivity_is_lost_at_the_critical_penalty(meshes, method):
    keys = {"mesh": meshes[2], "method": method, "stability": True, "exact": polynomial_flow(2, 2)}
    safe = metrics(**keys)
    assert 0 < safe["coercivity"] < 1
    assert 0 < safe["inf_sup"] < 1
    assert metrics(**keys, penalty=1.02 * safe["critical_penalty"])["coercivity"] > 0
    assert metrics(**keys, penalty=0.98 * safe["critical_penalty"])["coercivity"] < 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_uniform_inflow_keeps_its_flux_between_walls(meshes, method, dimension):
    rest = [0] * (dimension - 1)
    conditions = {
        1: {"velocity": [3, *rest]},
        2: {"traction": [0, *rest]},
        "default": {"velocity": [0, *rest]},
    }
    fluxes = metrics(mesh=meshes[dimension], method=method, boundaries=conditions)["fluxes"]
    assert fluxes == pytest.approx({"1": -3, "2": 3, "default": 0}, abs=1e-11)
