"""Digests of the package's own source, for whatever is kept from one run to the next."""

import fnmatch
import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

PACKAGE = Path(__file__).parents[1]

# A list of exceptions, so that a new module counts as solver code until it is named here.
# cases/costs.py does affect results, through the DOF count and the choice of solver for `auto`.
# The workflow tracks those two values instead, so that new time and memory estimates rerun nothing.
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
    included = _matcher(patterns)
    excluded = _matcher([*exceptions, "*.pyc", "*~", ".*", "*/.*"])
    names = (name for name in sorted(_file_names()) if included(name) and not excluded(name))
    return digest(*((name, file_digest(PACKAGE / name)) for name in names))


def _matcher(patterns: Iterable[str]) -> Callable[[str], object]:
    return re.compile("|".join(map(fnmatch.translate, patterns))).match


def _file_names() -> Iterator[str]:
    """The package's files, relative to its folder."""
    for folder, subfolders, files in PACKAGE.walk():
        subfolders[:] = set(subfolders) - {"__pycache__"}
        prefix = "".join(f"{part}/" for part in folder.relative_to(PACKAGE).parts)
        # `walk` also lists broken links, such as an editor's lock files.
        yield from (prefix + name for name in files if (folder / name).is_file())
