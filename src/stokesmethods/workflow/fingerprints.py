"""Digests of what results depend on, so that reruns follow contents and not file times."""

import hashlib
from collections.abc import Iterable
from fnmatch import fnmatch
from pathlib import Path

from stokesmethods.meshing.scripts import files_of
from stokesmethods.support.errors import InputError

PACKAGE = Path(__file__).parents[1]

# A list of exceptions, so that a new module counts as solver code until it is named here.
_NOT_SOLVER_CODE = (
    "cases/costs.py",
    "cases/limits.py",
    "cases/schema.py",
    "cases/study.py",
    "cli.py",
    "commands/*",
    "project/*",
    "reporting/*",
    "reproduction/*",
    "support/destinations.py",
    "support/wording.py",
    "views/*",
    "workflow/*",
)


def digest(*parts: object) -> str:
    """A short name for these values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]


def solver_code() -> str:
    """Changes with any Python or C source that could change a solve's numbers."""
    return _code(["*.py", "*.c", "*.h"], _NOT_SOLVER_CODE)


def meshing_code() -> str:
    return _code(["meshing/*.py"])


def report_code() -> str:
    return _code(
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
        return digest(*map(_contents, files_of(path)))
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}; check `mesh`") from None


def _code(patterns: Iterable[str], exceptions: Iterable[str] = ()) -> str:
    names = sorted(
        path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*") if path.is_file()
    )
    exceptions = [*exceptions, "*.pyc", "*~", ".*", "*/.*"]
    return digest(
        *(
            (name, _contents(PACKAGE / name))
            for name in names
            if any(fnmatch(name, pattern) for pattern in patterns)
            and not any(fnmatch(name, pattern) for pattern in exceptions)
        )
    )


def _contents(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
