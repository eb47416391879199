"""Files that several runs share. They last as long as this process."""

import io
import subprocess
import tarfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from stokesmethods.cases.case import Case
from stokesmethods.meshing.reading import write_mesh

FIRST_RELEASE = "39373bb"
BEFORE = "220b9eb"
"""The last commit in which only plain Stokes flow was fast."""


@cache
def _folder() -> TemporaryDirectory:
    return TemporaryDirectory(prefix="stokesmethods-")


@cache
def mesh_file(problem: str, refine: int) -> str:
    """A built-in problem's mesh, as the workflow stores it."""
    target = Path(_folder().name, f"{problem}-{refine}.msh")
    write_mesh(Case(problem=problem).mesh, refine, target)
    return str(target)


@cache
def checkout(commit: str) -> Path:
    """A folder with a commit's files, from this checkout's history."""
    command = ["git", "archive", commit]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"Commit {commit} is not here: use a full clone, or name other sections.")
    folder = Path(_folder().name, commit)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
