"""Digests of what results depend on, so that reruns follow contents and not file times."""

from pathlib import Path

from stokesmethods.meshing.scripts import files_of
from stokesmethods.runtime.sources import code_digest, digest, file_digest, solver_code
from stokesmethods.support.errors import InputError

__all__ = ["digest", "mesh_source", "meshing_code", "report_code", "solver_code"]


def meshing_code() -> str:
    return code_digest(["meshing/*.py"])


def report_code() -> str:
    return code_digest(
        [
            "reporting/*",
            "reproduction/*",
            "views/history.py",
            "views/plotting.py",
            "workflow/reports.py",
            "workflow/tasks.py",
        ]
    )


def mesh_source(path: Path) -> str:
    """Changes with a mesh file, and with the options and other files that a .geo file reads."""
    try:
        return digest(*map(file_digest, files_of(path)))
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}; check `mesh`") from None
