"""Curved, split, refined and joined meshes."""

from math import factorial, pi

import numpy as np
import pytest
from sample_meshes import BOX, CHANNEL, DISC, GROUPS, msh2, saved_by_gmsh, write

from stokesmethods import InputError
from stokesmethods.meshing.curving.curves import tangents
from stokesmethods.meshing.reading import read_mesh, write_mesh
from stokesmethods.meshing.recipe import Recipe

OCC = 'SetFactory("OpenCASCADE");\n'
BALL = OCC + "Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;\n"
BUILT_IN_CYLINDER = """\
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
Curve Loop(1) = {1:3}; Plane Surface(1) = {1}; Extrude{0, 0, 1}{Surface{1};}
Mesh.MeshSizeMax = 0.4;
"""
LAYERED = (
    OCC
    + """\
Rectangle(1) = {-2, -2, 0, 4, 4}; Disk(2) = {0, 0, 0, 1};
BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
Mesh.MeshSizeMax = 0.4;
Field[1] = BoundaryLayer; Field[1].CurvesList = {5}; Field[1].Size = 1e-4; Field[1].Ratio = 2;
Field[1].Thickness = 0.2; BoundaryLayer Field = 1;
"""
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(looks curved|split into)")


def volume(mesh):
    """By a rule that is exact on curved cells, none of which may be inverted."""
    import basix

    d, cells = mesh.dimension, np.arange(len(mesh.cells))
    points, weights = basix.make_quadrature(
        basix.CellType.triangle if d == 2 else basix.CellType.tetrahedron, d * mesh.curves.order
    )
    jacobians = np.linalg.det(tangents(mesh.points[mesh.cells], mesh.curves.on(cells), points))
    assert (jacobians * jacobians[:, :1] > 0).all()
    assert weights.sum() == pytest.approx(1 / factorial(d))
    return np.abs(jacobians @ weights).sum()


@pytest.mark.parametrize(
    ("script", "exact"),
    [(DISC, pi), (BALL, 4 * pi / 3), (BUILT_IN_CYLINDER, pi / 4), (LAYERED, 16 - pi)],
    ids=["disc", "ball", "built-in kernel", "wall layer"],
)
@pytest.mark.filterwarnings("error:.*straight, since")
def test_curved_cells_fill_the_true_domain(tmp_path, script, exact):
    path = write(tmp_path / "a.geo", script)
    straight, coarse, fine = (
        abs(volume(read_mesh(path, refine, recipe=Recipe(order))) / exact - 1)
        for refine, order in ((0, 1), (0, 2), (1, 4))
    )
    assert straight > 20 * coarse > 2000 * fine


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize(("script", "exact"), [(DISC, pi), (BALL, 4 * pi / 3)], ids=["2D", "3D"])
def test_a_higher_order_file_is_curved_and_refines_within_its_curves(
    tmp_path, script, exact, order
):
    path = saved_by_gmsh(tmp_path, script, ElementOrder=order)
    mesh = read_mesh(path, recipe=Recipe(2))
    assert (mesh.curves.order, volume(mesh)) == (order, pytest.approx(exact, rel=1e-3))
    assert volume(read_mesh(path, 1, recipe=Recipe(2))) == pytest.approx(volume(mesh), rel=1e-10)
    assert not len(read_mesh(path).curves)


def test_a_polygon_is_warned_of_with_its_error_and_a_corner_is_not(tmp_path, recwarn):
    with pytest.warns(UserWarning, match=r"looks curved.*about [\d.]+%"):
        mesh = read_mesh(saved_by_gmsh(tmp_path, DISC), 1, recipe=Recipe(2))
    # Between two plates, the flux goes as the cube of the gap.
    assert mesh.origin.polygon_error == pytest.approx(1.5 * (1 - volume(mesh) / pi), rel=0.2)
    recwarn.clear()
    read_mesh(saved_by_gmsh(tmp_path, CHANNEL.replace("{0, scale, 0,", "{0, 1.2, 0,")))
    assert not recwarn


def test_a_stored_mesh_keeps_its_curves_for_gmsh_and_needs_no_gmsh(tmp_path, monkeypatch):
    source, recipe = write(tmp_path / "a.geo", BALL + 'Physical Volume("a") = {1};'), Recipe(3)
    write_mesh(source, 0, tmp_path / "b.msh", recipe)
    direct = read_mesh(source, recipe=recipe)
    as_gmsh_sees_it = (tmp_path / "b.msh").read_bytes().partition(b"$Stokesmethods")[0]
    reread = read_mesh(write(tmp_path / "c.msh", as_gmsh_sees_it), recipe=recipe)
    assert volume(reread) == pytest.approx(volume(direct), rel=1e-6)
    monkeypatch.setattr("stokesmethods.meshing.reading.gmsh_session", None)
    assert read_mesh(tmp_path / "b.msh", recipe=recipe).checksum == direct.checksum


@pytest.mark.parametrize(
    ("script", "shape", "exact"),
    [
        (CHANNEL + "Recombine Surface{1};", "quadrilaterals", 2),
        (CHANNEL + "Extrude{0, 0, 1}{Surface{1}; Layers{2}; Recombine;}", "prisms", 2),
        (BOX + "Mesh.SubdivisionAlgorithm = 2;", "hexahedra", 1),
        (
            BOX + "Transfinite Curve{:} = 4; Transfinite Surface{1}; Recombine Surface{1};",
            "pyramids",
            1,
        ),
    ],
    ids=lambda value: value if str(value).isalpha() else "",
)
@pytest.mark.parametrize("order", [1, 2])
def test_other_cells_are_split_so_that_they_fit(tmp_path, script, shape, exact, order):
    with pytest.warns(UserWarning, match=f"{shape}.*split"):
        mesh = read_mesh(
            saved_by_gmsh(tmp_path, script + "\n", ElementOrder=order), 1, recipe=Recipe(2)
        )
    assert volume(mesh) == pytest.approx(exact)
    box = np.ptp(mesh.points, axis=0)
    assert np.linalg.norm(mesh.boundary_normals, axis=1).sum() == pytest.approx(
        2 * (box.prod() / box).sum()
    )


def test_refinement_keeps_tetrahedra_in_shape(tmp_path):
    def worst(mesh):
        corners = mesh.points[mesh.cells]
        widths = np.linalg.svd(corners - corners.mean(axis=1, keepdims=True), compute_uv=False)
        return (widths[:, 0] / widths[:, -1]).max()

    path = write(tmp_path / "a.geo", BOX)
    assert worst(read_mesh(path, 3)) <= 1.0001 * worst(read_mesh(path, 1))


def test_a_remeshed_stl_surface_refines(tmp_path):
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(write(tmp_path / "ball.geo", BALL + "Mesh.MeshSizeMax = 0.15;\n")))
    gmsh.model.mesh.generate(2)
    gmsh.write(str(tmp_path / "ball.stl"))
    gmsh.finalize()
    script = """Merge "ball.stl"; ClassifySurfaces{40 * Pi / 180, 1, 1, Pi}; CreateGeometry;
    Surface Loop(1) = Surface{:}; Volume(1) = {1}; Mesh.MeshSizeMax = 0.4;\n"""
    path = write(tmp_path / "a.geo", script)
    coarse, fine = (volume(read_mesh(path, refine, recipe=Recipe(2))) for refine in (0, 1))
    assert coarse < fine == pytest.approx(4 * pi / 3, rel=0.03)


@pytest.mark.parametrize(
    "script",
    [
        "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0.2, 0.2, 0.3, 0.3, 0.3};",
        "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0.1, 0, 1, 0.75};",
        "Rectangle(1) = {0, 0, 0, 2, 1}; Disk(2) = {1, 0.5, 0, 0.1};",
    ],
    ids=["blocks in 3D", "blocks in 2D", "an obstacle that was not cut out"],
)
def test_cells_that_touch_unjoined_are_refused_with_the_place(tmp_path, script):
    with pytest.raises(InputError, match=r"without sharing facets near \((1|0\.9|1\.)"):
        read_mesh(write(tmp_path / "a.geo", OCC + script + "\n"))


def test_a_hanging_node_in_3d_is_refused(tmp_path):
    nodes = {1: (0, 0, 0), 2: (1, 0, 0), 3: (0, 1, 0), 4: (0, 0, 1), 5: (0, 0, -1), 6: (0.5, 0, 0)}
    cells = [(4, 0, 1, 2, 3, 4), (4, 0, 1, 6, 3, 5), (4, 0, 6, 2, 3, 5)]
    with pytest.raises(InputError, match=r", 0\), as at a hanging node"):
        read_mesh(write(tmp_path / "a.msh", msh2(nodes, cells)))


@pytest.mark.parametrize("ending", ["\r", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_included_scripts_may_be_saved_in_any_way(tmp_path, ending, encoding):
    shape = "// a comment\n" + CHANNEL + GROUPS + 'Mesh 2; Save "kept.msh"; Exit;\n'
    write(tmp_path / "parts/shape.geo", shape.replace("\n", ending).encode(encoding))
    kept = write(tmp_path / "parts/kept.msh", "mine")
    path = write(tmp_path / "main/a.geo", 'Include "../parts/shape.geo";')
    assert {group.label for group in read_mesh(path).groups} == {
        "inlet",
        "outlet",
        "walls",
        "fluid",
    }
    assert kept.read_text() == "mine"


def test_numbers_reach_a_script_or_are_refused_by_name(tmp_path):
    def read(script, **numbers):
        return read_mesh(write(tmp_path / "a.geo", script), recipe=Recipe(1, numbers))

    assert read(CHANNEL, length=3.0).points.max() == 3
    with pytest.raises(InputError, match="never reads 'width'"):
        read(CHANNEL + "DefineConstant[width = 1]; // width\n", width=2.0)
    with pytest.raises(InputError, match="overwrites 'length'"):
        read("length = 4;\n" + CHANNEL, length=3.0)
    with pytest.raises(InputError, match=r"needs a \.geo"):
        read_mesh(saved_by_gmsh(tmp_path, CHANNEL), recipe=Recipe(1, {"length": 3.0}))
