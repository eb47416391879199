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
def first_release() -> str:
    """Its source, from this checkout's history."""
    command = ["git", "archive", FIRST_RELEASE, "src"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        raise SystemExit(
            f"Commit {FIRST_RELEASE} is not here: use a full clone, or name other sections."
        )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(_folder().name, filter="data")
    return str(Path(_folder().name, "src"))
