"""The inputs in cases/, each with the outcome that its header states."""

from math import pi
from pathlib import Path

import numpy as np
import pytest

from stokesmethods import Case, InputError, load_case, solve

CASES = Path(__file__).with_name("cases")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def solved(name, file="case", **changes):
    return solve(Case(**dict(load_case(CASES / name / f"{file}.yaml")) | changes))


def has_warning(result, text):
    return any(text in warning for warning in result.metrics["warnings"])


@pytest.mark.parametrize("name", ["bom_include", "geo_with_exit", "partitioned_msh22"])
def test_poiseuille_flow_from_awkward_files(name):
    before = set((CASES / name).iterdir())
    metrics = solved(name).metrics
    assert metrics["velocity_error"] < 1e-13
    assert metrics["fluxes"]["outlet"] == pytest.approx(2 / 3, rel=1e-13)
    assert metrics["warnings"] == []
    assert set((CASES / name).iterdir()) == before


def test_atmospheric_outlet():
    absolute, gauge = solved("atmospheric_outlet"), solved("atmospheric_outlet", "gauge")
    assert absolute.metrics["fluxes"]["outlet"] == pytest.approx(1e-12, rel=1e-8, abs=0)
    np.testing.assert_allclose(absolute.fields.velocity, gauge.fields.velocity, atol=1e-14)
    assert absolute.metrics["mean_pressures"]["outlet"] == pytest.approx(101325)


def test_barycentric():
    coarse, fine = (solved("barycentric", refine=r).metrics["velocity_error"] for r in (0, 1))
    assert coarse > 6 * fine


def test_closed_pore():
    result = solved("closed_pore", curved=False)
    assert result.metrics["velocity_error"] < 1e-13
    assert has_warning(result, "dead pocket")
    assert has_warning(solved("closed_pore"), "dead pocket")


def test_hanging_nodes():
    with pytest.raises(InputError, match=r"near \(1, 0\.7\d*\), as at a hanging node"):
        solved("hanging_nodes")


def test_inlet_vanishes():
    with pytest.raises(InputError, match=r"'inlet'.*Refine the mesh there, raise the degree"):
        solved("inlet_vanishes")
    assert solved("inlet_vanishes", degree=2).metrics["fluxes"]["inlet"] == pytest.approx(-1)


def test_narrow_throat():
    result = solved("narrow_throat")
    fluxes = result.metrics["fluxes"]
    assert fluxes["outlet"] == pytest.approx(7.1557e-11, rel=1e-5, abs=0)
    assert abs(fluxes["inlet"] / fluxes["outlet"] + 1) < 1e-7
    assert result.metrics["warnings"] == []


def test_nearly_planar_inlet():
    metrics = solved("nearly_planar_inlet").metrics
    assert metrics["mean_pressures"]["inlet"] == pytest.approx(48, rel=1e-3)
    assert metrics["fluxes"]["inlet"] == pytest.approx(-1, rel=1e-12)


def test_obstacle_ignored():
    assert has_warning(solved("obstacle_ignored"), "'cylinder'")
    assert not has_warning(solved("obstacle_ignored", "cut", probes={}), "'cylinder'")


def test_periodic_script_meshes():
    fluxes = solved("periodic_script_meshes").metrics["fluxes"]
    assert fluxes["outlet"] == pytest.approx(0.065, abs=5e-4)


@pytest.mark.parametrize("curved", [True, False])
def test_pipe_balanced(curved):
    result = solved("pipe_balanced", curved=curved)
    fluxes = result.metrics["fluxes"]
    assert fluxes["outlet"] == pytest.approx(-fluxes["inlet"], rel=1e-12)
    assert fluxes["outlet"] == pytest.approx(pi / 8, rel=1e-3 if curved else 0.03)
    assert has_warning(result, "looks curved") != curved


def test_recombined():
    result = solved("recombined")
    assert result.metrics["velocity_error"] < 1e-11
    assert has_warning(result, "hexahedra")


def test_refine_boundary_layer():
    metrics = solved("refine_boundary_layer").metrics
    assert (metrics["cells"], metrics["warnings"]) == (3756, [])
    assert metrics["fluxes"]["outlet"] == pytest.approx(4 / 3)


def test_round_pipe():
    assert solved("round_pipe").metrics["fluxes"]["outlet"] == pytest.approx(
        8.18123e-11, rel=1e-3, abs=0
    )


def test_squirmer():
    result = solved("squirmer")
    assert has_warning(result, "'body' is too coarse")
    assert abs(result.metrics["fluxes"]["body"]) < 1e-12


def test_a_squirmer_does_not_excuse_a_source_elsewhere():
    walls = load_case(CASES / "squirmer/case.yaml").boundaries
    source = {"velocity": [f"-1e-4 * {axis}" for axis in "xyz"]}
    with pytest.raises(InputError, match="net outward flux"):
        solved("squirmer", boundaries=walls | {"default": source})


@pytest.mark.parametrize("method", ["hdg", "edg", "edg-hdg"])
def test_stretched_cells(method):
    metrics = solved("stretched_cells", method=method).metrics
    assert metrics["velocity_error"] < 1e-9
    assert metrics["iterations"] < 60


def test_thin_slab():
    auto, direct = solved("thin_slab").metrics, solved("thin_slab", "direct").metrics
    assert auto["solver"] == "fast"
    assert auto["fluxes"]["outlet"] == pytest.approx(direct["fluxes"]["outlet"], rel=1e-8, abs=0)


def test_coarse_mixer():
    assert has_warning(solved("coarse_mixer"), "The mesh is too coarse")
    metrics = solved("coarse_mixer", accuracy=1e-2, degree=None).metrics
    assert metrics["mean_pressures"]["in_a"] == pytest.approx(39.41, rel=1e-2)


def test_slip_on_straight_cells():
    assert has_warning(solved("slip_on_straight_cells"), "Slip on 'outer' is spoilt")


def test_porous_wall_slips():
    metrics = solved("porous_wall_slips").metrics
    assert metrics["fluxes"]["outlet"] == pytest.approx(1, abs=1e-4)
    assert metrics["probes"]["a"]["velocity"][0] == pytest.approx(1.2e-5, abs=1e-5)
