"""The checks of `stokesmethods doctor`. Each has its own process, which may crash or hang."""

import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from stokesmethods.workflow.launching import default_launcher

_TIMEOUT_SECONDS = 120

_VERSIONS = """
from importlib.metadata import version
from stokesmethods.runtime import stack
versions = stack.versions()
versions |= {name: version(name) for name in ("snakemake", "pandas", "matplotlib", "scipy")}
assert versions["dolfinx"].startswith("0.11."), f"DOLFINx is {versions['dolfinx']}, not 0.11"
print(", ".join(f"{name} {number}" for name, number in versions.items()))
"""

_MPI = """
from stokesmethods.runtime.parallel import world
assert world().allreduce(1) == 2, "the launcher starts separate copies, not two ranks"
if world().rank == 0:
    print("two ranks start and communicate")
"""

_COMPILER = """
import os, tempfile
from pathlib import Path
from stokesmethods.runtime.compiler import compile_library
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "probe.c").write_text("int probe(void) { return 0; }")
    compile_library(Path(folder, "probe.c"), Path(folder, "probe.so"))
print(os.environ.get("CC") or "cc", "builds a shared library")
"""

_CACHE = """
import ctypes, os, shutil, _ctypes
from stokesmethods.runtime.cache import cached
library = getattr(_ctypes, "__file__", None) or __import__("numpy")._core._multiarray_umath.__file__
entry = cached("probe.so", os.urandom(8), lambda to: shutil.copy(library, to), lambda path: path)
try:
    ctypes.CDLL(entry, os.RTLD_LAZY)
except OSError as error:
    assert "map segment" not in str(error), f"libraries in {entry.parent} cannot be loaded (noexec)"
finally:
    entry.unlink()
print(entry.parent, "is writable, and libraries load from it")
"""

_PETSC = """
import stokesmethods.runtime.stack
from petsc4py import PETSc
assert PETSc.ScalarType.__name__ == "float64", "PETSc's scalars are not real doubles"
assert PETSc.Sys.hasExternalPackage("mumps"), "PETSc has no MUMPS"
print("real scalars, and MUMPS for `direct`")
"""

_MULTIGRID = """
import stokesmethods.runtime.stack
from petsc4py import PETSc
PETSc.PC().create().setType("gamg")
if PETSc.Sys.hasExternalPackage("hypre"):
    print("auxiliary, classical, gamg and boomeramg")
else:
    print("auxiliary, classical and gamg; boomeramg needs hypre, as in conda-forge's PETSc")
"""

_GMSH = """
import gmsh
gmsh.initialize(readConfigFiles=False)
print(gmsh.__version__)
"""


@dataclass(frozen=True)
class Check:
    subject: str
    program: str
    """Python that prints what it found, or raises."""
    cure: str
    launch: Sequence[str] = ()
    """The words before `python` in the command, such as an MPI launcher."""

    def attempt(self) -> tuple[bool, str]:
        """Whether it passed, and what it found or what went wrong."""
        command = [*self.launch, sys.executable, "-P", "-c", self.program]
        try:
            done = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_TIMEOUT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return False, f"no answer in {_TIMEOUT_SECONDS} s"
        except OSError as error:
            return False, f"cannot start {command[0]}: {error.strerror}"
        if done.returncode == 0:
            return True, done.stdout.strip()
        lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        reason = next((line for line in reversed(lines) if "Error" in line), lines[-1])
        return False, reason.removeprefix("AssertionError: ")


def checks(launcher: str | None) -> list[Check]:
    """All the checks, with `launcher` in place of the default for MPI."""
    reinstall = "Delete .venv and use ./run, or build the environment in environment.yml."
    return [
        Check("versions", _VERSIONS, reinstall),
        Check(
            "MPI",
            _MPI,
            "Use the launcher of the MPI that DOLFINx was built with (under Slurm, try "
            "`srun --mpi=pmi2`). Try it with --launcher, then set it as the workflow's `launcher`.",
            [*shlex.split(launcher or default_launcher()), "-n", "2"],
        ),
        Check(
            "compiler",
            _COMPILER,
            "Install a C compiler (Debian, Ubuntu: apt-get install gcc "
            "libc6-dev; macOS: xcode-select --install), or name a compiler in CC.",
        ),
        Check(
            "cache",
            _CACHE,
            "Set XDG_CACHE_HOME to a writable folder with free space, on a file system that is not "
            "mounted noexec.",
        ),
        Check("PETSc", _PETSC, reinstall),
        Check("multigrid", _MULTIGRID, reinstall),
        Check(
            "Gmsh",
            _GMSH,
            "Install its system libraries. Debian, Ubuntu: apt-get install libglu1-mesa libgl1 "
            "libgomp1 libxcursor1 libxft2 libxinerama1. Fedora, RHEL: dnf install mesa-libGLU "
            "libgomp libXcursor libXft libXinerama. Without root, use environment.yml.",
        ),
    ]
