"""The permeability tensor and the porosity of periodic cells."""

import numpy as np
import pytest

from stokesmethods import Case, InputError, solve
from stokesmethods.meshing.periodic import twin_facets
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.meshing.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SKEWED = """
SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1.4, 0.9, 0}; Point(4) = {0.4, 0.9, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Disk(2) = {0.7, 0.45, 0, 0.35, 0.12}; Rotate{{0, 0, 1}, {0.7, 0.45, 0}, 0.6}{Surface{2};}
BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
Mesh.MeshSizeMax = 0.15; Mesh.MeshSizeFromCurvature = 12;
"""
SIDES = {"left": [0.2, 0.45], "right": [1.2, 0.45], "bottom": [0.5, 0], "top": [0.9, 0.9]}
PERIODIC = {"left": {"periodic": "right"}, "bottom": {"periodic": "top"}, "default": "no-slip"}


@pytest.fixture
def skewed(tmp_path):
    (tmp_path / "cell.geo").write_text(SKEWED)
    return {"mesh": tmp_path / "cell.geo", "patches": SIDES, "boundaries": PERIODIC}


@pytest.mark.parametrize("method", ["hdg", "edg", "edg-hdg"])
def test_the_tensor_of_a_skewed_cell_is_symmetric_and_gives_darcys_law(skewed, method):
    keys = skewed | {"method": method, "viscosity": 3, "solver": "fast"}
    metrics = solve(Case(**keys, permeability=True)).metrics
    tensor = np.array(metrics["permeability"])
    assert tensor[0, 1] > 0.05 * tensor[0, 0]
    assert tensor[0, 1] == pytest.approx(tensor[1, 0], rel=1e-6)
    assert metrics["porosity"] == pytest.approx(1 - np.pi * 0.35 * 0.12 / 0.9, rel=1e-4)
    driven = solve(Case(**keys, force=[2, -1])).metrics
    mean = metrics["porosity"] * np.array(driven["mean_velocity"])
    assert tensor @ [2, -1] / 3 == pytest.approx(mean, rel=1e-6)


def test_the_estimate_and_accuracy_cover_every_direction(skewed):
    exact = np.array(
        solve(Case(**skewed, permeability=True, degree=5, refine=1)).metrics["permeability"]
    )
    for keys in ({"force": [0.3, 1]}, {"accuracy": 1e-4}):
        metrics = solve(Case(**skewed, permeability=True, **keys)).metrics
        error = np.abs(metrics["permeability"] / exact - 1).diagonal().max()
        assert error < metrics["estimated_error"] < keys.get("accuracy", 0.05)


def test_a_slit_in_micrometres_has_its_textbook_permeability(tmp_path):
    (tmp_path / "slit.geo").write_text('SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 3};')
    sides = {"bottom": [1e-6, 0], "top": [1e-6, 3e-6]}
    boundaries = {"bottom": {"periodic": "top"}, "default": "no-slip"}
    keys = {"scale": 1e-6, "viscosity": 1e-3, "permeability": True}
    metrics = solve(
        Case(mesh=tmp_path / "slit.geo", patches=sides, boundaries=boundaries, **keys)
    ).metrics
    np.testing.assert_allclose(metrics["permeability"], [[0, 0], [0, 4e-12 / 12]], atol=1e-21)
    assert metrics["porosity"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"boundaries": {"default": "no-slip"}}, "needs a periodic cell"),
        ({"density": 1}, "creeping"),
        ({"viscosity": "1 + shear_rate"}, "one viscosity"),
        ({"boundaries": PERIODIC | {"default": {"velocity": [1, 0]}}}, "walls at rest"),
        (
            {
                "boundaries": {
                    "left": {"periodic": "right"},
                    "top": {"pressure": 0},
                    "default": "slip",
                }
            },
            "'top' is neither",
        ),
    ],
)
def test_a_case_without_a_permeability_is_refused(skewed, keys, message):
    with pytest.raises(InputError, match=message):
        solve(Case(**skewed | keys, permeability=True))


def test_patches_beside_a_slanted_side_are_meshed_alike(tmp_path):
    prism = SKEWED.replace("Mesh.MeshSizeMax = 0.15", "Extrude{0, 0, 1}{Surface{1};}\n//")
    (tmp_path / "cell.geo").write_text(prism + "Mesh.MeshSizeMax = 0.4;\n")
    patches = {name: [[*point, 0.5]] for name, point in SIDES.items()}
    pairs = (("left", "right"), ("bottom", "top"))
    mesh = read_mesh(tmp_path / "cell.geo", recipe=Recipe(patches=patches, periodic=pairs, order=1))
    facets = {group.name: group.facets for group in mesh.groups}
    for first, second in pairs:
        assert len(twin_facets(mesh, facets[first], facets[second])[0]) == len(facets[second])
