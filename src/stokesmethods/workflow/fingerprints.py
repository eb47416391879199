"""Digests of what results depend on, so that reruns follow contents and not file times."""

import os
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path

from stokesmethods.meshing.geo.script import Script
from stokesmethods.meshing.readers.formats import companions
from stokesmethods.runtime.sources import code_digest, digest, file_digest, solver_code
from stokesmethods.support.errors import InputError
from stokesmethods.workflow import plan_cache

__all__ = ["digest", "mesh_source", "meshing_code", "report_code", "solver_code"]

_MESHING_CODE = ("meshing/*.py", "support/arrays.py", "support/notices.py", "support/text.py")
# A list of exceptions, so that a new module counts as report code until it is named here.
_NOT_REPORT_CODE = (
    "cases/costs.py",
    "cases/limits.py",
    "cases/schema.py",
    "cli.py",
    "commands/*",
    "project/*",
    "views/progress.py",
    "views/terminal.py",
)


def gmsh_version() -> str | None:
    """Found without loading Gmsh. None where it is not installed, as on some compute nodes."""
    try:
        return metadata.version("gmsh")
    except metadata.PackageNotFoundError:
        return None


def own_meshing_code() -> str:
    """Changes with this package's code for meshes, but not with Gmsh's version."""
    return code_digest(_MESHING_CODE)


def meshing_code() -> str:
    """Changes with the code that makes a mesh, Gmsh included."""
    return digest(own_meshing_code(), gmsh_version())


def report_code() -> str:
    return code_digest(["*"], _NOT_REPORT_CODE)


def mesh_source(
    path: Path, geometry: Mapping[str, float] | None = None, *, cached: bool = False
) -> str:
    """A digest of a mesh file, its companions, and every file that a .geo reads given `geometry`.

    Only Gmsh can tell the names that a script computes. If `cached`, it is asked again only when
    one of the files has changed, so that compute nodes do without it.
    """
    script = Script(path, geometry or {})
    try:
        path.open("rb").close()
        if not script.computes_names:
            return _digest_of([*script.files, *companions(path)])
        key = "files-" + digest(
            os.path.relpath(path), sorted(script.numbers.items()), own_meshing_code()
        )
        stored = plan_cache.load(key) if cached else None
        files, contents = stored or ([], "")
        if _digest_of(files) != contents:
            # Relative inside the project, which may move.
            files = [_relative(file) for file in script.traced().files]
            contents = _digest_of(files)
            if cached:
                plan_cache.store(key, (files, contents))
        return contents
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}; check `mesh`") from None
    except InputError as error:
        raise InputError(f"mesh {path}: {error}") from None


def _digest_of(files: Iterable[Path]) -> str:
    """A missing file counts too, since a script may ask whether it is there."""
    return digest(*(file_digest(file) if file.is_file() else None for file in files))


def _relative(file: Path) -> Path:
    return file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
