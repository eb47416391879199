import numpy as np
import pytest
from sample_meshes import BOX, CHANNEL, DISC, GROUPS, msh2, saved_by_gmsh, write

from stokesmethods import InputError
from stokesmethods.cases.problems import shipped_mesh
from stokesmethods.meshing.mesh import build_mesh
from stokesmethods.meshing.reading import read_mesh, write_mesh

SQUARE = {1: (0, 0, 0), 2: (1, 0, 0), 3: (1, 1, 0), 4: (0, 1, 0)}
TRIANGLES = [(2, 0, 1, 2, 3), (2, 0, 1, 3, 4)]


def lengths(mesh):
    """The length of each group on the boundary of a 2D mesh."""
    ends = mesh.points[mesh.boundary_vertices]
    each = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return {g.label: pytest.approx(each[g.facets].sum()) for g in mesh.groups if len(g.facets)}


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    return read_mesh(write(tmp_path_factory.mktemp("mesh") / "channel.geo", CHANNEL + GROUPS))


def assert_same_cells(mesh, other):
    def centres(m):
        return sorted(map(tuple, m.points[m.cells].mean(axis=1).round(9)))

    assert centres(mesh) == centres(other)


@pytest.mark.parametrize(
    "options",
    [
        {"MshFileVersion": 2.2},
        {"MshFileVersion": 2.2, "Binary": 1},
        {"MshFileVersion": 4.1},
        {"MshFileVersion": 4.1, "Binary": 1},
        {"MshFileVersion": 4.1, "SaveAll": 1},
        {"MshFileVersion": 4.1, "SaveParametric": 1},
        {"MshFileVersion": 4.1, "NbPartitions": 2},
    ],
    ids=str,
)
def test_formats_keep_cells_and_groups_when_refined(tmp_path, channel, options):
    path = saved_by_gmsh(tmp_path, CHANNEL + GROUPS, **options)
    assert_same_cells(read_mesh(path), channel)
    refined = read_mesh(path, refine=1)
    assert refined.size == channel.size.refined(1)
    assert lengths(refined) == {"inlet": 1, "outlet": 1, "walls": 4}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("suffix", [".geo", ".msh"])
def test_windows_text_with_spaces_and_accents(tmp_path, encoding, suffix):
    text = (CHANNEL + GROUPS).replace("inlet", "entrée d'eau")
    if suffix == ".msh":
        text = saved_by_gmsh(tmp_path, text).read_text()
    path = write(
        tmp_path / "mes données" / f"é 1{suffix}", text.replace("\n", "\r\n").encode(encoding)
    )
    assert lengths(read_mesh(path)) == {"entrée d'eau": 1, "outlet": 1, "walls": 4}


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ("", {}),
        ("Physical Curve(7) = {4}; Physical Surface(1) = {1};", {"7": 1}),
        (
            GROUPS + 'Physical Curve("ends") = {2, -4}; Physical Surface("again") = {1};',
            {"inlet": 1, "outlet": 1, "walls": 4, "ends": 2},
        ),
    ],
    ids=["none", "some", "overlapping"],
)
def test_groups(tmp_path, channel, version, groups, expected):
    mesh = read_mesh(saved_by_gmsh(tmp_path, CHANNEL + groups + "\n", MshFileVersion=version), 1)
    assert mesh.size == channel.size.refined(1)
    assert lengths(mesh) == expected


@pytest.mark.parametrize("order", [1, 2])
def test_overlapping_msh2_groups_in_3d(tmp_path, order):
    groups = """\
    Physical Curve("a") = {1}; Physical Curve("b") = {1, 2};
    Physical Surface("a") = {1}; Physical Surface("b") = {1, 2};
    Physical Volume("c") = {1}; Physical Volume("d") = {1};
    """
    path = saved_by_gmsh(tmp_path, BOX + groups, MshFileVersion=2.2, ElementOrder=order)
    mesh = read_mesh(path, refine=1)
    assert mesh.size == read_mesh(write(tmp_path / "box.geo", BOX), refine=1).size
    sixth = len(mesh.boundary_cells) / 6
    assert {g.name: len(g.facets) / sixth for g in mesh.groups if len(g.facets)} == {"a": 1, "b": 2}


def test_msh2_groups_that_share_an_entity_stay_apart(tmp_path):
    text = msh2(SQUARE, [(1, 1, 1, 2), (1, 2, 2, 3), (1, 2, 3, 4), *TRIANGLES], [(1, 1, "floor")])
    assert lengths(read_mesh(write(tmp_path / "a.msh", text), 1)) == {"floor": 1, "2": 2}


def test_numbering_orientation_unused_nodes_and_height_leave_no_trace(tmp_path):
    nodes = {900: (0, 1, 5), 7: (1, 0, 5), 8: (9, 9, 9), 31: (1, 1, 5), 10**6: (0, 0, 5)}
    untidy = msh2(nodes, [(2, 0, 900, 31, 10**6), (2, 0, 7, 31, 10**6), (15, 0, 8)])
    mesh = read_mesh(write(tmp_path / "untidy.msh", untidy))
    tidy = read_mesh(write(tmp_path / "tidy.msh", msh2(SQUARE, TRIANGLES)))
    assert mesh.checksum == tidy.checksum
    assert mesh.points.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]


def test_mixed_line_endings(tmp_path, channel):
    path = saved_by_gmsh(tmp_path, CHANNEL)
    write(path, path.read_bytes().replace(b"\n$", b"\r\n$").replace(b"0\n", b"0\r"))
    assert_same_cells(read_mesh(path), channel)


def test_a_slit_is_boundary_and_gets_a_warning(tmp_path):
    nodes = SQUARE | {5: (0.5, 0.5, 0), 6: SQUARE[1]}
    fan = [(2, 0, 5, a, b) for a, b in [(1, 2), (2, 3), (3, 4), (4, 6)]]
    with pytest.warns(UserWarning, match=r"two nodes at \(0, 0\)"):
        assert len(read_mesh(write(tmp_path / "a.msh", msh2(nodes, fan))).boundary_cells) == 6


def test_refining_a_geometry_follows_its_curves(tmp_path):
    mesh = read_mesh(write(tmp_path / "disc.geo", DISC), refine=2)
    np.testing.assert_allclose(np.linalg.norm(mesh.points[mesh.boundary_vertices], axis=2), 1)


def test_a_geometry_keeps_only_the_regions_that_gmsh_would_save(tmp_path):
    script = DISC + "Disk(2) = {5, 0, 0, 1}; Physical Surface(1) = {1};\n"
    with pytest.warns(UserWarning, match="1 region.*left out"):
        assert read_mesh(write(tmp_path / "two.geo", script), 1).points.max() <= 1


def test_a_geometry_may_include_others_scale_itself_and_print(tmp_path, capfd):
    write(tmp_path / "shape.geo", CHANNEL)
    script = 'Include "shape.geo";\nPrintf("hello");\nMesh.ScalingFactor = 1e-6;\nMesh 2;'
    assert read_mesh(write(tmp_path / "a.geo", script)).points.max() == 2e-6
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "refine", "entities"),
    [
        ("kovasznay", 2, (373, 1044, 672)),
        ("cavity", 0, (111, 286, 176)),
        ("cube", 1, (971, 5642, 8864, 4192)),
        ("square", 2, (33**2, 3136, 2 * 32**2)),
        ("l_shape", 0, (21, 44, 24)),
    ],
)
def test_shipped_meshes_have_the_papers_sizes(name, refine, entities):
    predicted = []
    mesh = read_mesh(shipped_mesh(name), refine, predicted.append)
    assert predicted == [mesh.size]
    assert mesh.size.entities == entities


def test_the_square_is_cut_from_lower_left_to_upper_right():
    mesh = read_mesh(shipped_mesh("square"), 1)
    corners = mesh.points[mesh.cells]
    edges = corners - np.roll(corners, 1, axis=1)
    assert edges.prod(axis=2).min() > -1e-10


@pytest.mark.parametrize(
    "script",
    [CHANNEL + GROUPS, DISC + "Mesh.ScalingFactor = 0.1;", BOX + 'Physical Surface("a") = {1};'],
    ids=["groups", "curved", "3D"],
)
def test_a_written_mesh_reads_back_the_same(tmp_path, script):
    source = write(tmp_path / "a.geo", script)
    write_mesh(source, 1, tmp_path / "b.msh")
    direct, stored = read_mesh(source, 1), read_mesh(tmp_path / "b.msh")
    assert stored.checksum == direct.checksum
    assert [(g.label, g.facets.tolist()) for g in stored.groups] == [
        (g.label, g.facets.tolist()) for g in direct.groups
    ]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_checks_do_not_depend_on_units(scale):
    thin_and_graded = np.array([[0, 0], [1e-6, 0], [0, 1e-6], [1, 1]]) * scale
    assert build_mesh(thin_and_graded, [[0, 1, 2], [1, 2, 3]]).size.entities == (4, 5, 2)
    with pytest.raises(InputError, match="flat"):
        build_mesh(np.array([[0, 0], [0.1, 0.3], [0.3, 0.9]]) * scale, [[0, 1, 2]])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", "solid", "cut off or is no STL"),
        ("a.obj", "v 0 0 0", r"\.geo"),
        ("a.msh", CHANNEL, r"no \$MeshFormat"),
        ("a.geo", "Point(1) = {0, 0;\n", "line 1.*syntax error"),
        ("a.geo", "Point(1) = {0, 0, 0};\n", "no triangles"),
        ("a.geo", "// nothing\n", "no triangles"),
        ("a.geo", CHANNEL + "Rotate {{1, 0, 0}, {0, 0, 0}, 1} {Surface{1};}", "tilted"),
        ("a.geo", "size = 1e-5;\n" + CHANNEL, "past the limit of 50,000,000"),
        ("a.geo", BOX + "Mesh.MeshSizeMax = 1e-3;", "past the limit of 50,000,000"),
        ("a.msh", msh2(SQUARE, [(1, 1, 1, 2)]), "Physical Surface"),
        ("a.msh", msh2(SQUARE, [(2, 0, 1, 2, 9)]), "damaged"),
        ("a.msh", msh2(SQUARE, TRIANGLES).replace("\n4\n", "\n2000000000\n"), "damaged"),
        ("a.msh", msh2(SQUARE | {3: (np.nan, 1, 0)}, TRIANGLES), "not finite"),
        ("a.msh", msh2(SQUARE, [(2, 0, 1, 2, 3), (2, 0, 1, 2, 4)]), "overlap"),
        (
            "a.msh",
            msh2(SQUARE | {5: (2, 1, 0), 6: (2, 2, 0)}, [*TRIANGLES, (2, 0, 3, 5, 6)]),
            "2 disconnected pieces",
        ),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_mesh(write(tmp_path / name, content))


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_a_mesh_with_a_piece_missing_is_refused(tmp_path, version, binary):
    whole = saved_by_gmsh(tmp_path, CHANNEL, MshFileVersion=version, Binary=binary).read_bytes()
    for damaged in (whole[:-40], whole[: len(whole) // 3] + whole[-len(whole) // 4 :]):
        with pytest.raises(InputError, match=r"cut off|damaged"):
            read_mesh(write(tmp_path / "damaged.msh", damaged))
