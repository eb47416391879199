"""An opening of one cell's width lets nothing through at degree 1, and that is said."""

import pytest
from small_flows import geometry
from test_ranks import run

from stokesmethods import Case, InputError, solve

pytestmark = pytest.mark.filterwarnings("ignore")

FUNNEL = """
Point(1) = {0, 0, 0, 0.3}; Point(2) = {1, 0.45, 0, 0.3};
Point(3) = {1, 0.55, 0, 0.3}; Point(4) = {0, 1, 0, 0.3};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Surface("fluid") = {1}; Physical Curve("wall") = {1, 3};
Physical Curve("outlet") = {2}; Physical Curve("inlet") = {4};
"""
HOLED = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0};
Point(4) = {0.55, 1, 0}; Point(5) = {0.45, 1, 0}; Point(6) = {0, 1, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6}; Plane Surface(1) = {1}; MeshSize{:} = 0.3; Physical Surface(1) = {1};
Physical Curve("inlet") = {6}; Physical Curve("outlet") = {2, 4};
"""
# Two corners of each end have a triangle with all its vertices on the walls.
DUCT = """
Box(1) = {0, 0, 0, 1, 1, 1}; Transfinite Curve{:} = 4; Transfinite Surface{:};
Physical Volume(1) = {1}; Physical Surface("inlet") = {1}; Physical Surface("outlet") = {2};
"""
DRIVEN = {"inlet": {"pressure": 1}, "outlet": {"pressure": 0}, "default": "no-slip"}


def funnel(folder, inlet):
    (mesh := folder / "funnel.geo").write_text(FUNNEL)
    return {"mesh": mesh, "degree": 1, "boundaries": DRIVEN | {"inlet": inlet}}


@pytest.mark.parametrize(
    ("keys", "is_sealed"),
    [
        ({}, True),
        ({"method": "edg"}, True),
        ({"method": "hdg"}, False),
        ({"degree": 2}, False),
        ({"refine": 1}, False),
    ],
)
def test_an_outlet_of_one_cell(keys, is_sealed, tmp_path):
    metrics = solve(Case(**funnel(tmp_path, {"pressure": 1}) | keys)).metrics
    assert (abs(metrics["fluxes"]["outlet"]) < 1e-8) == is_sealed
    assert ("one cell wide at 'outlet' near (1, 0.5)," in str(metrics["warnings"])) == is_sealed


@pytest.mark.parametrize("solver", ["direct", "fast"])
def test_an_inflow_with_no_way_out_is_refused(tmp_path, solver):
    with pytest.raises(InputError, match=r"one cell wide at 'outlet'.*no other opening"):
        solve(Case(**funnel(tmp_path, {"velocity": ["y*(1-y)", 0]}), solver=solver))


def test_an_inflow_that_stops_before_the_end_is_refused_too(tmp_path):
    keys = funnel(tmp_path, {"velocity": ["y*(1-y) * max(0, 1 - 2*t)", 0]})
    with pytest.raises(InputError, match=r"^The mesh is one cell wide.*no other opening"):
        solve(Case(**keys, time={"end": 1, "step": 0.25}))


def test_a_sealed_hole_that_shares_its_name_with_a_wide_outlet(tmp_path):
    keys = {"mesh": geometry(tmp_path, HOLED), "degree": 1, "boundaries": DRIVEN}
    process = run(tmp_path, 2, keys)
    assert process.returncode == 0, process.stderr
    assert process.stderr.count("one cell wide at 'outlet' near (0.5, 1),") == 1


def test_the_corners_of_a_square_outlet_are_no_sealed_opening(tmp_path):
    metrics = solve(Case(mesh=geometry(tmp_path, DUCT), degree=1, boundaries=DRIVEN)).metrics
    assert metrics["fluxes"]["outlet"] > 0.01
    assert "one cell wide" not in str(metrics["warnings"])
