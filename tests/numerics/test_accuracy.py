"""Runs that refine until they meet an `accuracy`."""

from math import inf, pi

import numpy as np
import pytest
from small_flows import channel, geometry, metrics, validation_case

from stokesmethods import Case, InputError, read_result, solve
from stokesmethods.cases import limits
from stokesmethods.driver.adaptive import loop
from stokesmethods.meshing.reading import write_mesh
from stokesmethods.meshing.recipe import Recipe
from stokesmethods.reproduction.estimates import FLOWS
from stokesmethods.views.terminal import summary

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COLUMNS = {"flux": "fluxes", "torque": "torques"}
LID = {"top": {"velocity": [1, 0]}, "inlet": "no-slip", "outlet": "no-slip", "bottom": "no-slip"}


def adapted(flow, accuracy, **changes):
    """The metrics, and the true error and the uncertainty as parts of the known answer."""
    keys = {"method": "edg-hdg", "degree": None, "accuracy": accuracy} | changes
    found = solve(validation_case(f"estimate_{flow}", **keys)).metrics
    known = FLOWS[f"validation_estimate_{flow}"]
    quantity, name = known.column.split(":")
    answer, uncertainty = (
        each[COLUMNS[quantity]][name] for each in (found, found["uncertainties"])
    )
    return found, abs(answer / known.value - 1), uncertainty / abs(known.value)


def has_warning(found, text):
    return any(text in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("flow", "accuracy"),
    [("contraction", 1e-5), ("cylinder_array", 1e-3), ("two_fluids", 1e-3), ("duct", 1e-2)],
)
def test_answers_meet_the_accuracy_and_their_uncertainties(flow, accuracy):
    found, error, uncertainty = adapted(flow, accuracy)
    assert error <= uncertainty <= accuracy
    assert len(found["adaptation"]) > 1
    assert found["adaptation"][-1]["dofs"] == found["dofs"]
    assert found["normal_jump"] < 1e-9


def test_corners_need_few_unknowns_and_their_shear_has_no_limit():
    found, *_ = adapted("contraction", 1e-5)
    assert found["dofs"] < 60_000
    assert has_warning(found, "The greatest shear on 'default' has no limit")


def test_a_curved_mesh_file_keeps_its_shape_and_names(tmp_path):
    write_mesh(validation_case("estimate_two_fluids").mesh, 0, tmp_path / "rings.msh", Recipe(4))
    found, error, uncertainty = adapted("two_fluids", 1e-3, mesh=tmp_path / "rings.msh")
    assert error <= uncertainty <= 1e-3
    assert found["areas"]["rotor"] == pytest.approx(pi, rel=1e-5)


def test_a_polygon_cannot_meet_it_and_says_so():
    found, error, uncertainty = adapted("couette", 1e-3, curved=False, density=0)
    assert 1e-3 < error <= uncertainty
    assert has_warning(found, "`accuracy: 0.001` was not met")


def test_all_answers_with_inertia_are_within_their_uncertainties():
    keys = {"degree": 4, "density": 100, "method": "edg-hdg"}
    keys["boundaries"] = {
        "inlet": {"flow_rate": 1},
        "outlet": {"pressure": 0},
        "default": "no-slip",
    }
    rough, fine = (
        solve(validation_case("estimate_contraction", accuracy=accuracy, **keys)).metrics
        for accuracy in (3e-2, 3e-4)
    )
    assert fine["cells"] > 2 * rough["cells"]
    for kind, by_name in rough["uncertainties"].items():
        for name, uncertainty in by_name.items():
            assert np.all(np.abs(np.subtract(rough[kind][name], fine[kind][name])) <= uncertainty)


def test_a_lids_force_is_not_chased(tmp_path):
    result = solve(Case(mesh=channel(tmp_path, 0.5), boundaries=LID, accuracy=1e-2))
    found = result.metrics
    assert found["cells"] < 2000
    assert found["uncertainties"]["forces"]["top"] == [inf, inf]
    assert np.isfinite(found["uncertainties"]["forces"]["bottom"]).all()
    assert has_warning(found, "The velocity jumps at")
    result.save(tmp_path / "lid.h5")
    assert "no limit" in summary(read_result(tmp_path / "lid.h5").metrics)


def test_without_the_memory_the_best_result_is_returned(monkeypatch):
    def fits(case, size, **ranks):
        return size.cells < 400 and limits.fits(case, size, **ranks)

    monkeypatch.setattr(loop, "fits", fits)
    found, error, uncertainty = adapted("contraction", 1e-7)
    assert found["cells"] < 400
    assert 1e-7 < error <= uncertainty
    assert has_warning(found, "the memory would not hold a finer mesh")


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_l_shapes_energy_error_falls_at_the_optimal_rate(degree):
    accuracy = {1: 1e-2, 2: 3e-4, 3: 1e-5}[degree]
    first, *_, last = metrics(problem="l_shape", degree=degree, accuracy=accuracy)["adaptation"][1:]
    fall, growth = first["energy_error"] / last["energy_error"], last["dofs"] / first["dofs"]
    assert np.log(fall) / np.log(growth) > 0.9 * degree / 2


def test_a_mesh_that_is_fine_enough_is_kept():
    found, error, _ = adapted("brinkman", 0.1, refine=1)
    assert len(found["adaptation"]) == 1
    assert error < 0.1


def test_an_unsteady_flow_is_refused():
    with pytest.raises(InputError, match="steady flow only"):
        Case(problem="kovasznay", accuracy=1e-2, time={"end": 1, "step": 1})


def test_a_body_near_the_end_of_a_long_belt_is_resolved(tmp_path):
    script = """Rectangle(1) = {0, 0, 0, 30, 1}; Rectangle(2) = {0.6, 0.3, 0, 0.4, 0.4};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Mesh.MeshSizeMax = 0.5;
        Physical Curve("belt") = Curve In BoundingBox{-1, 0.99, -1, 99, 2, 1};
        Physical Curve("block") = Curve In BoundingBox{0.5, 0.2, -1, 1.1, 0.8, 1};
        Physical Surface(1) = {3};"""
    keys = {"boundaries": {"belt": {"velocity": [1, 0]}, "default": "no-slip"}, "degree": 3}
    rough, fine = (
        metrics(mesh=geometry(tmp_path, script), accuracy=each, **keys) for each in (1e-2, 1e-3)
    )
    change = np.subtract(rough["forces"]["block"], fine["forces"]["block"])
    assert np.all(np.abs(change) <= rough["uncertainties"]["forces"]["block"])
    assert "block" in rough["unbounded_shear"]


def test_a_flow_rate_beside_a_moving_wall_is_a_jump(tmp_path):
    boundaries = LID | {"inlet": {"flow_rate": 1}, "outlet": {"pressure": 0}}
    found = metrics(mesh=channel(tmp_path, 0.5), boundaries=boundaries, accuracy=3e-2)
    assert has_warning(found, "The velocity jumps at (0, 1)")
    assert not has_warning(found, "was not met")
