"""The estimated error beside true errors, and the warnings that come of it."""

from math import pi

import numpy as np
import pytest
from small_flows import channel, metrics, validation_case

from stokesmethods import solve
from stokesmethods.reproduction.estimates import FLOWS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COLUMNS = {"flux": "fluxes", "torque": "torques"}


def effectivity(flow, **changes):
    found = solve(validation_case(f"estimate_{flow}", method="edg-hdg", **changes)).metrics
    known = FLOWS[f"validation_estimate_{flow}"]
    quantity, name = known.column.split(":")
    return found["estimated_error"] / abs(found[COLUMNS[quantity]][name] / known.value - 1)


@pytest.mark.parametrize(
    "flow", ["contraction", "duct", "wannier", "two_fluids", "brinkman", "power_law"]
)
@pytest.mark.parametrize("refine", [0, 1])
def test_the_estimate_is_near_the_true_error(flow, refine):
    assert 0.5 < effectivity(flow, refine=refine) < 6


@pytest.mark.parametrize("degree", [2, 4])
def test_even_degrees_on_a_regular_mesh(tmp_path, degree):
    mesh = channel(tmp_path, extra="Transfinite Curve{:} = 13; Transfinite Surface{1};")
    assert 0.5 < effectivity("graded_viscosity", mesh=mesh, degree=degree) < 3


def test_straight_cells_on_a_curve():
    assert 0.5 < effectivity("couette", curved=False, density=0, degree=3) < 3


@pytest.mark.parametrize("degree", [1, 2])
def test_a_gradient_force_changes_nothing(degree):
    plain, pushed = (
        solve(validation_case("estimate_wannier", degree=degree, force=force)).metrics
        for force in (None, ["1e4 * y", "1e4 * (x - 9.8)"])
    )
    assert pushed["estimated_error"] == pytest.approx(plain["estimated_error"], rel=1e-2)


def test_an_exact_flow_and_a_fluid_at_rest_have_no_error(tmp_path):
    driven = {"inlet": {"pressure": 1}, "outlet": {"pressure": 0}, "default": "no-slip"}
    assert metrics(mesh=channel(tmp_path), boundaries=driven)["estimated_error"] < 1e-20
    still = metrics(mesh=channel(tmp_path), force=[0, "-y^3"], boundaries={"default": "no-slip"})
    assert (still["estimated_error"], still["warnings"]) == (0, [])


def test_units_do_not_matter():
    water, plain = (validation_case("estimate_contraction", viscosity=nu) for nu in (1e-3, 1))
    assert solve(water).metrics["estimated_error"] == pytest.approx(
        solve(plain).metrics["estimated_error"], rel=1e-8
    )


def test_the_cells_share_the_error_and_the_warning_says_where():
    result = solve(validation_case("estimate_contraction", method="edg-hdg"))
    fields, (warning,) = result.fields, result.metrics["warnings"]
    assert fields.cell_errors.sum() == pytest.approx(result.metrics["estimated_error"])
    corners = fields.points[fields.cells[fields.cell_errors.argmax()]]
    assert np.isclose(np.abs(corners), [0, 1]).all(axis=1).any()
    assert "greatest near (" in warning
    assert "`accuracy: 1e-2`" in warning


def test_a_case_with_an_exact_solution_is_not_warned(tmp_path):
    exact = {"velocity": [f"sin({3 * pi} * y)", 0]}
    found = metrics(mesh=channel(tmp_path, 0.5), exact=exact)
    assert found["estimated_error"] > 0.02
    assert found["warnings"] == []
