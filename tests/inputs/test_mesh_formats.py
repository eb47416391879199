"""Shapes and other programs' meshes, their tags, and patches."""

import re
import subprocess
import sys
import warnings
from pipes import FLOW, LENGTH, NUMBERS, PATCHES, POISEUILLE, in_gmsh, meshed_pipe, write_stl

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
from dolfinx.io import gmsh as dolfinx_gmsh
from mpi4py import MPI

from stokesmethods import Case, InputError, solve
from stokesmethods.cli import main
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.meshing.recipe import Recipe
from stokesmethods.workflow.fingerprints import mesh_source

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHAPES, NAMED = ["step", "brep", "stl"], ["msh", "med", "unv", "inp"]
NUMBERED = ["vtk", "vtu", "mesh", "xdmf"]


def write_all(folder, order=1):
    with meshed_pipe(order=order) as model:
        for suffix in ["step", "brep", *NAMED, "vtk", *["mesh"] * (order == 1)]:
            gmsh.write(str(folder / f"pipe.{suffix}"))
        data = dolfinx_gmsh.model_to_mesh(model, MPI.COMM_SELF, 0)
    meshio.read(folder / "pipe.vtk").write(folder / "pipe.vtu")
    write_stl(folder / "pipe.stl")
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, folder / "pipe.xdmf", "w") as file:
        file.write_mesh(data.mesh)
        data.mesh.topology.create_connectivity(2, 3)
        for tags in (data.cell_tags, data.facet_tags):
            file.write_meshtags(tags, data.mesh.geometry)
    return data


@pytest.fixture(scope="module")
def pipes(tmp_path_factory):
    write_all(folder := tmp_path_factory.mktemp("pipes"))
    return folder


def areas(mesh):
    by_facet = np.linalg.norm(mesh.boundary_normals, axis=1)
    return {group.label: by_facet[group.facets].sum() for group in mesh.groups if len(group.facets)}


@pytest.mark.parametrize("suffix", [*SHAPES, *NAMED, *NUMBERED])
def test_one_pipe_has_the_same_names_and_pressure_drop_in_every_format(pipes, suffix):
    patches = {} if suffix in NAMED else PATCHES
    sizes = {"cell_size": 0.6} if suffix in SHAPES else {}
    case = Case(
        mesh=pipes / f"pipe.{suffix}", patches=patches, boundaries=FLOW, curved="fitted", **sizes
    )
    metrics = solve(case).metrics
    assert list(metrics["fluxes"]) == list(FLOW)
    assert metrics["estimated_error"] < 0.02
    drop = metrics["mean_pressures"]["inlet"] - metrics["mean_pressures"]["outlet"]
    assert drop == pytest.approx(POISEUILLE, rel=metrics["estimated_error"])


@pytest.mark.parametrize("order", [1, 2])
def test_tags_and_curved_cells_survive(tmp_path, order):
    write_all(tmp_path, order)
    recipe = Recipe(order=2)
    original = read_mesh(tmp_path / "pipe.msh", recipe=recipe)
    for suffix in set(NAMED[1:] + NUMBERED) - {"mesh"} if order == 2 else NAMED[1:] + NUMBERED:
        mesh = read_mesh(tmp_path / f"pipe.{suffix}", recipe=recipe)
        label = {name: name if suffix in NAMED else str(n) for name, n in NUMBERS.items()}
        assert areas(mesh) == pytest.approx({label[n]: a for n, a in areas(original).items()})
        regions = [(group.label, len(group.cells)) for group in mesh.groups if len(group.cells)]
        assert regions == [("fluid" if suffix in NAMED else "7", len(original.cells))]
        bulges = [np.square(each.curves.displacements).sum() for each in (mesh, original)]
        assert bulges[0] == pytest.approx(bulges[1], rel=1e-5), suffix


def test_a_dolfinx_mesh_is_taken_with_its_tags_or_its_names():
    with meshed_pipe(order=3) as model:
        data = dolfinx_gmsh.model_to_mesh(model, MPI.COMM_SELF, 0)
    named = solve(Case(mesh=data, boundaries=FLOW))
    by_number = {NUMBERS[name]: condition for name, condition in FLOW.items()}
    numbered = solve(Case(mesh=(data.mesh, data.facet_tags), boundaries=by_number))
    assert named.metrics["mean_pressures"]["inlet"] == numbered.metrics["mean_pressures"]["1"]
    assert named.metrics["mean_pressures"]["inlet"] == pytest.approx(
        POISEUILLE, rel=named.metrics["estimated_error"]
    )
    assert named.metrics["volume"] == pytest.approx(np.pi * LENGTH, rel=1e-3)
    assert named.case["mesh"] == "<DOLFINx mesh>"


ON_TWO_RANKS = """
import stokesmethods.runtime.stack, dolfinx, numpy as np, sys
from mpi4py import MPI
from stokesmethods import Case, solve
box = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 5, 4, dolfinx.mesh.CellType.quadrilateral)
ends = [dolfinx.mesh.locate_entities(box, 1, lambda x: np.isclose(x[0], at)) for at in (0, 1)]
order = np.argsort(facets := np.concatenate(ends))
numbers = np.repeat(np.int32([1, 2]), list(map(len, ends)))
tags = dolfinx.mesh.meshtags(box, 1, facets[order], numbers[order])
box.topology.create_connectivity(1, 2)
with dolfinx.io.XDMFFile(box.comm, sys.argv[1], "w") as file:
    file.write_mesh(box)
    file.write_meshtags(tags, box.geometry)
for mesh in ((box, tags), sys.argv[1]):
    flow = {1: {"pressure": 12}, 2: {"pressure": 0}, "default": "no-slip"}
    assert abs(solve(Case(mesh=mesh, boundaries=flow)).metrics["fluxes"]["2"] - 1) < 1e-9
"""


def test_a_distributed_mesh_and_its_xdmf_file_on_two_ranks(tmp_path):
    command = ["mpiexec", "-n", "2", sys.executable, "-c", ON_TWO_RANKS, tmp_path / "box.xdmf"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


def test_abaqus_boundaries_as_node_sets_and_as_surfaces(pipes, tmp_path):
    source = meshio.read(pipes / "pipe.vtk")
    cells, (x, y, z) = source.cells_dict["tetra"], source.points.T
    sets = {"inlet": np.flatnonzero(x < 1e-9), "wall": np.flatnonzero(np.hypot(y, z) > 1 - 1e-9)}
    surfaces = {
        f"_outlet_S{n}": [np.flatnonzero((x[cells[:, face]] > LENGTH - 1e-9).all(axis=1))]
        for n, face in enumerate([(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)], 1)
    }
    volume = meshio.Mesh(source.points, [("tetra", cells)], point_sets=sets, cell_sets=surfaces)
    volume.write(tmp_path / "volume.inp")
    assert areas(read_mesh(tmp_path / "volume.inp")) == pytest.approx(
        areas(read_mesh(pipes / "pipe.msh"))
    )


def test_abaqus_sets_in_several_blocks_of_other_sets_and_of_faces(tmp_path):
    (tmp_path / "square.inp").write_text(
        "*NODE\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n2,1,3,4\n"
        "*NSET,NSET=wall\n1\n** a comment\n*NSET,NSET=wall,GENERATE\n2,3\n"
        "*ELSET,ELSET=upper\n2\n*ELSET,ELSET=bed\nUPPER\n"
        "*SURFACE,NAME=open\nbed,S3\n*SURFACE,NAME=lid\n2,S2\n"
    )
    mesh = read_mesh(tmp_path / "square.inp")
    assert areas(mesh) == pytest.approx({"wall": 2, "open": 1, "lid": 1})
    assert {group.name for group in mesh.groups if group.dimension == 2} == {"upper", "bed"}


@pytest.mark.parametrize("suffix", [*SHAPES, *NAMED[1:], *NUMBERED])
def test_a_file_that_is_cut_off_is_refused(pipes, tmp_path, suffix):
    content = (pipes / f"pipe.{suffix}").read_bytes()
    (damaged := tmp_path / f"cut.{suffix}").write_bytes(content[: len(content) * 3 // 5])
    with pytest.raises(InputError, match=rf"cut\.{suffix}: .*(again|export)"):
        read_mesh(damaged)


def test_an_xdmf_file_needs_its_arrays_and_they_count_in_its_digest(pipes, tmp_path):
    (copy := tmp_path / "pipe.xdmf").write_bytes((pipes / "pipe.xdmf").read_bytes())
    with pytest.raises(InputError, match=r"pipe\.h5, which is missing"):
        read_mesh(copy)
    (tmp_path / "pipe.h5").write_bytes((pipes / "pipe.h5").read_bytes()[:3000])
    assert mesh_source(copy) != mesh_source(pipes / "pipe.xdmf")
    with pytest.raises(InputError, match="DOLFINx cannot read it"):
        read_mesh(copy)


def test_a_file_without_tags_is_told_of_patches(pipes):
    with pytest.raises(InputError, match=r"patches: .*stokesmethods mesh"):
        solve(Case(mesh=pipes / "pipe.brep", cell_size=1, boundaries=FLOW))


@pytest.mark.parametrize(
    ("patches", "message"),
    [
        ({"a": [[1, 1, 0]], "b": [[3, -1, 0]]}, "'a' and 'b' are one smooth piece"),
        ({"a": [[-1, 2, 0]]}, "equally near to 2 pieces"),
        ({"a": [[0, 0]]}, "has 2 coordinates"),
    ],
)
def test_a_point_must_single_out_a_patch(pipes, patches, message):
    with pytest.raises(InputError, match=message):
        read_mesh(pipes / "pipe.msh", recipe=Recipe(patches=patches))


def test_an_stl_is_capped_or_its_open_ends_are_named(tmp_path):
    found = areas(read_mesh(write_stl(tmp_path / "open.stl", caps=(), binary=False)))
    assert found == pytest.approx({"end1": np.pi, "end2": np.pi}, rel=0.04)
    with pytest.raises(InputError, match=r"1 open end.*around \(4, "):
        read_mesh(write_stl(tmp_path / "warped.stl", caps=(), warp=0.1))


def test_a_coarse_stl_counts_in_the_estimated_error(tmp_path):
    case = Case(
        mesh=write_stl(tmp_path / "12.stl", 12), patches=PATCHES, boundaries=FLOW, cell_size=0.5
    )
    metrics = solve(case).metrics
    assert 0.05 < metrics["mean_pressures"]["inlet"] / POISEUILLE - 1 < metrics["estimated_error"]
    assert "finer triangles in the STL" in metrics["warnings"][-1]


@pytest.mark.parametrize(("prefix", "unit"), [(".MILLI.", "millimetres"), ("$", "metres")])
def test_a_step_file_keeps_its_numbers_and_says_their_unit(pipes, tmp_path, caplog, prefix, unit):
    (path := tmp_path / "PART.STP").write_text(
        (pipes / "pipe.step").read_text().replace(".MILLI.", prefix)
    )
    mesh = read_mesh(path, recipe=Recipe(cell_size=1))
    assert mesh.points[:, 0].max() == pytest.approx(LENGTH)
    assert f"PART.STP is in {unit}," in caplog.text


def test_scale_turns_a_part_into_metres(pipes):
    patches = {name: np.multiply(point, 1e-3) for name, point in PATCHES.items()}
    case = Case(
        mesh=pipes / "pipe.step", scale=1e-3, cell_size=6e-4, patches=patches, boundaries=FLOW
    )
    metrics = solve(case).metrics
    assert metrics["length_unit"] == "metres"
    assert metrics["mean_pressures"]["inlet"] == pytest.approx(1e9 * POISEUILLE, rel=3e-3)


def test_a_cell_size_that_is_too_small_or_has_no_use_is_refused(pipes):
    with pytest.raises(InputError, match="Raise `cell_size`"):
        read_mesh(pipes / "pipe.step", recipe=Recipe(cell_size=1e-4))
    with pytest.raises(InputError, match="`cell_size` is for a STEP"):
        read_mesh(pipes / "pipe.med", recipe=Recipe(cell_size=1))


def test_patches_of_a_cad_part_can_be_periodic(tmp_path):
    with in_gmsh() as model:
        model.occ.cut(
            [(3, model.occ.addBox(0, 0, 0, 1, 1, 1))],
            [(3, model.occ.addSphere(0.4, 0.5, 0.5, 0.25))],
        )
        model.occ.synchronize()
        gmsh.write(str(tmp_path / "cell.step"))
    patches = {"left": [0, 0.5, 0.5], "right": [1, 0.5, 0.5]}
    boundaries = {"left": {"periodic": "right"}, "default": "no-slip"}
    case = Case(
        mesh=tmp_path / "cell.step",
        cell_size=0.3,
        patches=patches,
        boundaries=boundaries,
        permeability=True,
    )
    assert solve(case).metrics["porosity"] == pytest.approx(1 - np.pi / 48, rel=1e-3)


def test_the_mesh_command_lists_points_that_name_the_patches(pipes, tmp_path, capsys):
    with warnings.catch_warnings():
        assert main(["mesh", str(pipes / "pipe.step"), "-o", str(tmp_path / "pipe.png")]) == 0
    text = capsys.readouterr().out
    assert (tmp_path / "pipe.png").stat().st_size > 10_000
    assert "millimetres" in text
    assert re.search(r"Volume +12\.57", text)
    rows = re.findall(r"patch (\d) +\d+ +(\S+) +\((.*?)\) +\((.*?)\)", text)
    assert [float(area) for _, area, *_ in rows] == pytest.approx([8 * np.pi, np.pi, np.pi], 1e-3)
    assert {centre for _, _, centre, _ in rows} == {"2, 0, 0", "0, 0, 0", "4, 0, 0"}
    patches = {name: [list(map(float, point.split(",")))] for name, *_, point in rows}
    found = areas(read_mesh(pipes / "pipe.step", recipe=Recipe(patches=patches)))
    assert found == pytest.approx({name: float(area) for name, area, *_ in rows}, rel=0.03)
