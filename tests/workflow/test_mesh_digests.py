"""What the name of a planned mesh follows, and what planning keeps from one run to the next."""

import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from stokesmethods.cases.study import load_config
from stokesmethods.workflow import fingerprints
from stokesmethods.workflow.plan import Plan

RECTANGLE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, %g, 1}; MeshSize{:} = 1;\n'
INCLUDING = 'DefineConstant[n = 1]; Include Sprintf("part%g.geo", n);'


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for n in (1, 2):
        Path(f"part{n}.geo").write_text(RECTANGLE % n)


def planned(script, keys=""):
    Path("a.geo").write_text(script + "\n")
    Path("c.yaml").write_text(
        f"studies: {{s: {{mesh: a.geo, force: [y, 0], boundaries: {{default: no-slip}}, {keys}}}}}"
    )
    return [solve.mesh.name for solve in Plan(load_config(Path("c.yaml"))).studies["s"]]


def forbid_gmsh(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("Gmsh was started"))


def save_shape(width):
    Path("shape.geo").write_text(RECTANGLE % width)
    program = "import gmsh; gmsh.initialize(); gmsh.open('shape.geo'); gmsh.write('s1.brep')"
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)


@pytest.mark.parametrize(
    "script",
    [
        INCLUDING,
        'name = StrCat("part", "1.geo"); Merge Str(name);',
        'Include StrCat("sub/", "outer.geo");',
        'Include StrCat(CurrentDirectory, "part1.geo");',
    ],
)
def test_a_digest_follows_a_computed_name_and_no_other_file(script):
    Path("sub").mkdir()
    Path("sub/outer.geo").write_text('Include Sprintf("../part%g.geo", 1);')
    (path := Path("a.geo")).write_text(script)
    before = fingerprints.mesh_source(path)
    Path("part2.geo").write_text(RECTANGLE % 5)
    assert fingerprints.mesh_source(path) == before
    Path("part1.geo").write_text(RECTANGLE % 5)
    assert fingerprints.mesh_source(path) != before


@pytest.mark.parametrize("use", ["s() = ShapeFromFile(%s);", "Merge %s;"])
def test_a_mesh_follows_a_shape_with_a_computed_name(use):
    script = 'SetFactory("OpenCASCADE");' + use % 'Sprintf("s%g.brep", 1)'
    save_shape(1)
    before = planned(script)
    save_shape(2)
    assert planned(script) != before


def test_a_mesh_follows_a_list_and_a_file_that_appears():
    script = (
        'w() = ListFromFile(StrCat("w", ".txt"));\nIf (FileExists(StrCat("wide", "r")))\n'
        "w(0) += 1;\nEndIf\n" + RECTANGLE.replace("%g", "w(0)")
    )
    names = set()
    for file, text in [("w.txt", "1\n"), ("w.txt", "2\n"), ("wider", "")]:
        Path(file).write_text(text)
        names.update(planned(script))
    assert len(names) == 3


def test_each_mesh_of_a_sweep_follows_its_own_file_and_planning_again_needs_no_gmsh(monkeypatch):
    first, second = planned(INCLUDING, "geometry: {n: [1, 2]}")
    Path("part2.geo").write_text(RECTANGLE % 3)
    names = planned(INCLUDING, "geometry: {n: [1, 2]}")
    assert (names[0] == first, names[1] == second) == (True, False)
    forbid_gmsh(monkeypatch)
    monkeypatch.setattr(fingerprints, "gmsh_version", lambda: None)
    assert planned(INCLUDING, "geometry: {n: [1, 2]}") == names


def test_a_damaged_cache_is_made_again():
    before = planned(INCLUDING)
    entries = list(Path(".snakemake/stokesmethods").iterdir())
    assert entries
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-40])
    assert planned(INCLUDING) == before


def test_a_cached_mesh_repeats_its_warnings():
    for _ in range(2):
        with pytest.warns(UserWarning, match="split into simplices"):
            planned(RECTANGLE % 1 + "Recombine Surface{1};")


def test_another_gmsh_meshes_again(monkeypatch):
    planned(RECTANGLE % 1)
    before = fingerprints.meshing_code()
    monkeypatch.setattr(metadata, "version", lambda _: "99.0")
    assert fingerprints.meshing_code() != before
    forbid_gmsh(monkeypatch)
    with pytest.raises(pytest.fail.Exception, match="Gmsh was started"):
        planned(RECTANGLE % 1)


@pytest.mark.parametrize(
    ("digest", "file"),
    [
        (fingerprints.meshing_code, "support/text.py"),
        (fingerprints.report_code, "support/wording.py"),
        (fingerprints.report_code, "workflow/artefacts.py"),
    ],
)
def test_code_digests_follow_the_modules_that_are_used(tmp_path, monkeypatch, digest, file):
    package = shutil.copytree(Path(fingerprints.__file__).parents[1], tmp_path / "package")
    monkeypatch.setattr("stokesmethods.runtime.sources.PACKAGE", package)
    before = digest()
    (package / file).write_text("")
    assert digest() != before
