"""Digests of the package's own source, for whatever is kept from one run to the next."""

import hashlib
from collections.abc import Iterable
from fnmatch import fnmatch
from pathlib import Path

PACKAGE = Path(__file__).parents[1]

# A list of exceptions, so that a new module counts as solver code until it is named here.
# cases/costs.py gives a result only its DOF count and the solver that `auto` stands for. The
# workflow compares those two, so that a refit of the estimates repeats no solve.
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


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def solver_code() -> str:
    """A digest that changes with any Python or C source that could change a solve's numbers."""
    return code_digest(["*.py", "*.c", "*.h"], _NOT_SOLVER_CODE)


def code_digest(patterns: Iterable[str], exceptions: Iterable[str] = ()) -> str:
    """A digest of the package's files that match one of `patterns`, and none of `exceptions`."""
    names = sorted(
        path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*") if path.is_file()
    )
    exceptions = [*exceptions, "*.pyc", "*~", ".*", "*/.*"]
    return digest(
        *(
            (name, file_digest(PACKAGE / name))
            for name in names
            if any(fnmatch(name, pattern) for pattern in patterns)
            and not any(fnmatch(name, pattern) for pattern in exceptions)
        )
    )
