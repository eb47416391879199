"""Lay out a project: the workflow, its configs and their meshes.

Files that exist already are kept. Then:

  cd DIR
  stokesmethods run
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from stokesmethods.support.errors import InputError
from stokesmethods.support.files import written_atomically

_PROJECT_PATTERNS = ("Snakefile", "workflow/*/**/*", "config/**/*", "meshes/*")
_GITIGNORE = b"/.snakemake/\n/output/\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.folder
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder, or a new name")
    for name, contents in _project_files():
        target = folder / name
        if not target.exists():
            with written_atomically(target) as partial:
                partial.write_bytes(contents)
        elif target.read_bytes() != contents:
            print(f"Kept {target}, which differs from this version's.")
    print(f"The project is in {folder}. Run it there with `stokesmethods run`.")
    return 0


def _project_files() -> Iterator[tuple[Path, bytes]]:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the files that a checkout has at its top.
    project = package / "project" if (package / "project").is_dir() else package.parents[1]
    for pattern in _PROJECT_PATTERNS:
        for path in sorted(filter(Path.is_file, project.glob(pattern))):
            yield path.relative_to(project), path.read_bytes()
    yield Path(".gitignore"), _GITIGNORE
