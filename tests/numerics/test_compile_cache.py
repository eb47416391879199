"""What the compile cache tells apart, and what it does with entries that it cannot use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

from stokesmethods.discretisation.compiler.generation import SOURCES
from stokesmethods.runtime.sources import PACKAGE

KERNEL = """
import sys
from pathlib import Path
from stokesmethods import SolveError
from stokesmethods.runtime.kernels import _library
try:
    print(_library(Path("kernel.c").absolute(), ()).answer())
except SolveError as error:
    print(error)
"""
TENSORS = """
import basix, numpy, ufl
{before}
from stokesmethods.discretisation.compiler.tensors import reference_tensors
from stokesmethods.discretisation.compiler.generation import Terms, compiled
{after}
compiled(Terms(2), "residual")
print(abs(reference_tensors(2, 1).penalty).sum())
"""
CC = shutil.which("cc")


class Node:
    """Runs Python in new processes, which share a cache."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "bin").mkdir()
        (folder / "kernel.c").write_text("int answer(void) { return ANSWER; }")

    def install_compiler(self, script):
        (self.folder / "bin/cc").write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / "bin/cc").chmod(0o755)

    def run(self, program=KERNEL, **variables):
        path = f"{self.folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        settings = {"XDG_CACHE_HOME": str(self.folder), "CC": "cc", "PATH": path} | variables
        return subprocess.check_output(
            [sys.executable, "-c", program], cwd=self.folder, env=os.environ | settings, text=True
        ).strip()

    def entries(self, pattern="*"):
        return sorted((self.folder / "stokesmethods").glob(pattern))


@pytest.fixture
def node(tmp_path):
    node = Node(tmp_path)
    node.install_compiler(f'exec {CC} -DANSWER=1 "$@"')
    return node


def test_flags_in_cc_count_and_going_back_compiles_nothing(node):
    assert [node.run(CC=f"{CC} -DANSWER={n}") for n in (1, 2)] == ["1", "2"]
    files = [entry.stat().st_ino for entry in node.entries()]
    assert node.run(CC=f"{CC} -DANSWER=1") == "1"
    assert [entry.stat().st_ino for entry in node.entries()] == files


def test_another_program_under_the_same_name_counts(node):
    assert node.run() == "1"
    node.install_compiler(f'exec {CC} -DANSWER=2 "$@"')
    assert node.run() == "2"


def test_another_version_behind_the_same_wrapper_counts(node):
    node.install_compiler(f'[ "$1" = --version ] && echo $V || exec {CC} -DANSWER=$V "$@"')
    assert [node.run(V=version) for version in "12"] == ["1", "2"]


def test_a_node_without_a_compiler_takes_the_newest_sound_kernel_of_its_cc(node):
    assert node.run() == "1"
    node.install_compiler(f'exec {CC} -DANSWER=2 "$@"')
    assert node.run() == "2"
    newest = max(node.entries(), key=os.path.getmtime)
    assert node.run(CC=f"{CC} -DANSWER=3") == "3"
    assert node.run(PATH="/nowhere") == "2"
    newest.write_bytes(b"")
    assert node.run(PATH="/nowhere") == "1"
    assert "cannot start typo" in node.run(CC="typo")


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 4],
    "zeroed": lambda data: data[:1000].ljust(len(data), b"\0"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_library_is_built_again(node, damage):
    node.run()
    (entry,) = node.entries()
    entry.write_bytes(DAMAGE[damage](entry.read_bytes()))
    assert node.run() == "1"


def test_a_whole_library_that_no_longer_loads_is_built_again(node):
    needed = node.folder / "libneeded.so"
    subprocess.run(
        [CC, "-shared", "-DANSWER=0", node.folder / "kernel.c", "-o", needed], check=True
    )
    node.install_compiler(f'exec {CC} -DANSWER=1 "$@" -Wl,--no-as-needed $EXTRA')
    assert node.run(EXTRA=str(needed)) == "1"
    needed.unlink()
    assert node.run() == "1"


def test_a_new_library_that_cannot_load_is_an_error_and_is_not_kept(node):
    (node.folder / "kernel.c").write_text("int absent(void); int answer(void) {return absent();}")
    assert "undefined symbol: absent" in node.run()
    assert not node.entries()


@pytest.mark.parametrize(
    ("compiler", "cause"),
    [("true", "wrote no library"), ("false", "status 1"), ("cc '", "No closing quotation")],
)
def test_a_useless_compiler_is_named_as_the_cause(node, compiler, cause):
    assert cause in node.run(CC=compiler)


def tensors(node, before="", after="", **variables):
    return float(node.run(TENSORS.format(before=before, after=after), **variables))


def test_damaged_forms_and_tensors_are_built_again(node):
    expected = tensors(node)
    assert {entry.suffix for entry in node.entries()} >= {".npz", ".so"}
    for entry in node.entries():
        entry.write_bytes(DAMAGE["truncated"](entry.read_bytes()))
    assert tensors(node) == expected


@pytest.mark.parametrize("library", ["basix", "numpy", "ufl"])
def test_forms_and_tensors_follow_library_versions(node, library):
    tensors(node)
    counts = {kind: len(node.entries(kind)) for kind in ("*.npz", "*-residual.so")}
    tensors(node, before=f"{library}.__version__ += '.post1'")
    assert {kind: len(node.entries(kind)) / 2 for kind in counts} == counts


def test_an_edit_during_a_session_does_not_file_old_forms_under_the_new_source(node):
    package = shutil.copytree(PACKAGE, node.folder / "src/stokesmethods")
    doubling = "\n_transport = transport\ntransport = lambda *given: 2 * _transport(*given)\n"
    edit = (
        f"with open({str(package / 'discretisation/forms.py')!r}, 'a') as f: f.write({doubling!r})"
    )
    old = tensors(node, after=edit, PYTHONPATH=str(package.parent))
    assert tensors(node, PYTHONPATH=str(package.parent)) == pytest.approx(2 * old)


def test_the_key_covers_every_module_that_the_tensors_import():
    top = "stokesmethods.discretisation.compiler.tensors"
    imported = grimp.build_graph("stokesmethods", cache_dir=None).find_upstream_modules(top)
    files = {Path(PACKAGE.parent, *name.split(".")).with_suffix(".py") for name in (top, *imported)}
    plumbing = {
        PACKAGE / f"runtime/{name}.py" for name in ("cache", "compiler", "kernels", "sources")
    }
    numerical = {file for file in files - plumbing if file.parent.name != "support"}
    assert numerical - set(SOURCES) == set()
