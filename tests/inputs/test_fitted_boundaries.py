"""`curved: fitted`, on meshes of straight cells."""

from math import pi
from pathlib import Path

import pytest

from stokesmethods import Case, solve
from stokesmethods.meshing.reading import read_mesh, write_mesh
from stokesmethods.meshing.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ENDS = 'Physical Surface("outlet") = {2}; Physical Surface("inlet") = {3};'
DRIVEN = {"inlet": {"pressure": 1}, "outlet": {"pressure": 0}, "default": "no-slip"}


def faceted(folder, script):
    (folder / "shape.geo").write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
    write_mesh(folder / "shape.geo", 0, folder / "shape.msh", Recipe(order=1))
    return folder / "shape.msh"


def test_a_pipe_of_sixteen_facets(tmp_path):
    sizes = "Mesh.MeshSizeMin = 0.3931; Mesh.MeshSizeMax = 0.3931;"
    script = f"Cylinder(1) = {{0, 0, 0, 2, 0, 0, 1}}; {ENDS} Physical Volume(1) = {{1}}; {sizes}"
    straight, fitted = (
        solve(Case(mesh=faceted(tmp_path, script), boundaries=DRIVEN, curved=curved)).metrics
        for curved in (True, "fitted")
    )
    assert straight["fluxes"]["outlet"] < 0.97 * pi / 16
    assert "`curved: fitted`" in straight["warnings"][0]
    assert fitted["fluxes"]["outlet"] == pytest.approx(pi / 16, rel=3e-3)
    assert fitted["warnings"] == []


def test_slip_round_an_annulus(tmp_path):
    script = (Path(__file__).with_name("cases") / "slip_on_straight_cells/mesh.geo").read_text()
    walls = {"inner": {"velocity": ["-y", "x"]}, "outer": "slip"}
    case = Case(
        mesh=faceted(tmp_path, script), boundaries=walls, curved="fitted", probes={"a": [0.9, 0]}
    )
    found = solve(case).metrics
    assert found["probes"]["a"]["velocity"][1] == pytest.approx(0.9, rel=5e-3)
    assert found["warnings"] == []


def test_a_box_is_unchanged(tmp_path):
    path = faceted(tmp_path, "Box(1) = {0, 0, 0, 2, 1, 1};")
    assert read_mesh(path, recipe=Recipe(2, fitted=True)).checksum == read_mesh(path).checksum


def test_a_faceted_interface_counts_in_the_error_and_is_fitted(tmp_path):
    script = """Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.5, 0.5, 0, 0.3};
        BooleanFragments{Surface{1, 2}; Delete;}{} Mesh.MeshSizeMax = 0.16;
        Physical Surface("grain") = {2}; Physical Surface("fluid") = {3};
        Physical Curve("inlet") = Curve In BoundingBox{-1, -1, -1, 0.01, 2, 1};
        Physical Curve("outlet") = Curve In BoundingBox{0.99, -1, -1, 2, 2, 1};"""
    mesh, keys = faceted(tmp_path, script), {"resistance": {"grain": 1000}, "degree": 4}
    true, straight, fitted = (
        solve(Case(mesh=path, boundaries=DRIVEN, curved=curved, **keys)).metrics
        for path, curved in ((mesh.with_suffix(".geo"), True), (mesh, True), (mesh, "fitted"))
    )
    error = straight["fluxes"]["outlet"] / true["fluxes"]["outlet"] - 1
    assert 0.03 < error < 2 * straight["estimated_error"]
    assert "`curved: fitted`" in straight["warnings"][0]
    assert fitted["fluxes"]["outlet"] == pytest.approx(true["fluxes"]["outlet"], rel=1e-3)


def test_a_subdivided_polygon_is_not_fitted_in_silence(tmp_path):
    coarse = faceted(tmp_path, "Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;")
    write_mesh(coarse, 1, tmp_path / "fine.msh")
    with pytest.warns(UserWarning, match="`curved: fitted` has no effect"):
        read_mesh(tmp_path / "fine.msh", recipe=Recipe(2, fitted=True))
