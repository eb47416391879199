"""An opening of one cell's width lets nothing through at degree 1, and that is said."""

import pytest

from stokesmethods import Case, solve

pytestmark = pytest.mark.filterwarnings("ignore")

FUNNEL = """
Point(1) = {0, 0, 0, 0.3}; Point(2) = {1, 0.45, 0, 0.3};
Point(3) = {1, 0.55, 0, 0.3}; Point(4) = {0, 1, 0, 0.3};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Surface("fluid") = {1}; Physical Curve("wall") = {1, 3};
Physical Curve("outlet") = {2}; Physical Curve("inlet") = {4};
"""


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
    (mesh := tmp_path / "funnel.geo").write_text(FUNNEL)
    boundaries = {"inlet": {"pressure": 1}, "outlet": {"pressure": 0}, "wall": "no-slip"}
    metrics = solve(Case(mesh=mesh, boundaries=boundaries, **{"degree": 1} | keys)).metrics
    assert (metrics["fluxes"]["outlet"] < 1e-8) == is_sealed
    assert (
        any("No fluid can pass 'outlet':" in warning for warning in metrics["warnings"])
        == is_sealed
    )
