"""Scripts that ask for too many cells, or that mesh by themselves."""

import subprocess
import sys
from pathlib import Path

import pytest
from sample_meshes import CHANNEL, GROUPS, write

from stokesmethods import Case, InputError, solve
from stokesmethods.meshing.readers import session
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.meshing.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OCC = 'SetFactory("OpenCASCADE");\n'
# Each makes a few thousand cells at s = 1, and over a hundred million at s = 1000.
SIZED = {
    "points": "size = 0.05 / s;" + CHANNEL,
    "long_duct": OCC + "Box(1) = {0, 0, 0, 50 * s^2, 1, 1}; Mesh.MeshSizeMax = 0.5;",
    "si_pipe": OCC + "Cylinder(1) = {0, 0, 0, 5e-3, 0, 0, 5e-4}; Mesh.MeshSizeMax = 3e-4 / s;",
    "field": CHANNEL + 'Field[1] = MathEval; Field[1].F = Sprintf("%g * (1 + x)", 0.02 / s);'
    "Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;",
    "transfinite": "size = 1e-6;" + CHANNEL + "Transfinite Curve{1, 3} = 100 * s;"
    "Transfinite Curve{2, 4} = 10 * s; Transfinite Surface{1};",
    "layers": CHANNEL + "Extrude{0, 0, 1}{Surface{1}; Layers{Max(20, 20 * s^2)};}",
    "refined": CHANNEL + "Mesh 2;\nFor i In {1:(s > 1 ? 12 : 3)}\nRefineMesh;\nEndFor",
}


def refusal(*arguments):
    """From a process of its own, in case Gmsh does set out to make the mesh."""
    program = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31));"
        "resource.setrlimit(resource.RLIMIT_CPU, (20, 20));"
        "from stokesmethods.cli import main; sys.exit(main())"
    )
    run = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=False
    )
    assert run.returncode == 2, run.stderr
    return run.stderr


def test_long_domain(tmp_path):
    case = Path(__file__).with_name("cases") / "long_domain/case.yaml"
    assert "past the limit of 50,000,000" in refusal("solve", case, "-o", tmp_path / "a.h5")


@pytest.mark.parametrize("name", SIZED)
def test_too_many_cells_are_refused_unmade(tmp_path, name):
    write(tmp_path / "a.geo", "s = 1000;" + SIZED[name])
    case = write(tmp_path / "a.yaml", "mesh: a.geo\nboundaries: {default: no-slip}")
    assert "lower estimate" in refusal("solve", case, "-o", tmp_path / "a.h5")


@pytest.mark.parametrize("name", SIZED)
def test_estimates_are_below_the_size_and_near_it(tmp_path, monkeypatch, name):
    monkeypatch.setattr(session, "_SLOW_SECONDS", 0)
    sizes = []
    mesh = read_mesh(write(tmp_path / "a.geo", "s = 1;" + SIZED[name]), check_size=sizes.append)
    assert len(mesh.cells) / 5 < max(size.cells for size in sizes[:-1]) <= len(mesh.cells)


@pytest.mark.parametrize(
    "grading",
    [
        "Transfinite Curve{:} = 20 Using Progression 1.3;",
        "Field[1] = Distance; Field[1].PointsList = {1:8}; Field[2] = MathEval;"
        'Field[2].F = "0.002 + 0.6 * F1"; Background Field = 2;',
    ],
)
def test_a_graded_mesh_is_not_overestimated(tmp_path, monkeypatch, grading):
    monkeypatch.setattr(session, "_SLOW_SECONDS", 0)
    sizes, script = [], OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; MeshSize{:} = 1;" + grading
    mesh = read_mesh(write(tmp_path / "a.geo", script), check_size=sizes.append)
    assert max(size.cells for size in sizes[:-1]) <= len(mesh.cells)


def test_a_periodic_script_keeps_its_own_refinement(tmp_path):
    script = CHANNEL + "MeshSize{1} = 0.1; Mesh 2;\n"
    coarse, fine = (
        solve(
            Case(
                mesh=write(tmp_path / "a.geo", script + more + GROUPS),
                force=[12, 0],
                boundaries={"inlet": {"periodic": "outlet"}, "walls": "no-slip"},
            )
        ).metrics
        for more in ("", 'RefineMesh; Save "a.msh";\n')
    )
    assert fine["cells"] == 4 * coarse["cells"]
    assert fine["fluxes"]["outlet"] == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("commands", ["Mesh 1;", "Mesh 2;", "Mesh 3;", "Mesh 2; Mesh 3;"])
def test_periodic_faces_of_a_script_that_meshes(tmp_path, commands):
    script = OCC + (
        "Box(1) = {0, 0, 0, 1e-3, 1e-3, 1e-3}; MeshSize{:} = 6e-4; MeshSize{1} = 2e-4;"
        'Physical Surface("a") = {1}; Physical Surface("b") = {2}; Physical Volume(9) = {1};'
        'Physical Surface("c") = {3}; Physical Surface("d") = {4};'
    )
    sides = {"a": {"periodic": "b"}, "c": {"periodic": "d"}, "default": "no-slip"}
    case = Case(
        mesh=write(tmp_path / "a.geo", script + commands), force=[12, 0, 0], boundaries=sides
    )
    metrics = solve(case).metrics
    assert metrics["fluxes"]["b"] == pytest.approx(1e-12, rel=1e-6, abs=0)
    assert sum(force[0] for force in metrics["forces"].values()) == pytest.approx(12e-9, abs=1e-15)


@pytest.mark.parametrize("name", ['Sprintf("part%g.geo", n)', 'StrCat(CurrentDir, "part2.geo")'])
def test_a_computed_include_is_run_like_any_other(tmp_path, name):
    kept = write(tmp_path / "kept.msh", "mine")
    part = CHANNEL + 'Mesh 2; Save "kept.msh"; Exit;'
    write(tmp_path / "part2.geo", part.encode("utf-16"))
    path = write(tmp_path / "a.geo", f"n = 2; Include {name};")
    assert read_mesh(path, recipe=Recipe(1, {"length": 3.0})).points.max() == 3
    assert kept.read_text() == "mine"


def test_an_error_in_a_computed_include_gives_its_file_and_line(tmp_path):
    write(tmp_path / "part2.geo", "\n\nPoint(1) = {0, 0;\n")
    with pytest.raises(InputError, match=rf"'{tmp_path}/part2\.geo', line 3"):
        read_mesh(write(tmp_path / "a.geo", 'Include Sprintf("part%g.geo", 2);'))
