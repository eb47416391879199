"""The rules' commands other than solving: `python -m stokesmethods.workflow.tasks TASK ...`.

A listing is a JSON file of the solves that a report, or one part of it, is built from.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from stokesmethods.support.errors import InputError
from stokesmethods.support.garbage import collect_seldom
from stokesmethods.workflow import OWNER_FILE, fingerprints
from stokesmethods.workflow.artefacts import artefacts_for
from stokesmethods.workflow.exits import exit_on_error


def generate_mesh(source: str, refine: str, target: str) -> None:
    """Write the mesh of a `MeshTask`, from its `source` and `refine`, to `target`."""
    from stokesmethods.meshing.reading import write_mesh
    from stokesmethods.meshing.recipe import Recipe

    path, digest, recipe = json.loads(source)
    if digest != fingerprints.mesh_source(Path(path), recipe["geometry"]):
        raise InputError(f"{path} has changed since this run started; run again")
    write_mesh(path, int(refine), target, Recipe(**recipe))


def collect_results(listing: str, csv: str, links: str) -> None:
    """Write results.csv, and link each study's results from a folder of its own."""
    from stokesmethods.reporting import collect, pictures

    entries, report = _entries(listing), Path(csv).parent
    collect.collect_results(entries, csv)
    (report / OWNER_FILE).write_text(entries[0]["config"], encoding="utf-8")
    artefacts = artefacts_for(entry["study"] for entry in entries)
    # Tables of studies that the config no longer has would pass for current ones.
    current = {Path(csv).parent / file for artefact in artefacts for file in artefact.files}
    current |= {report / artefact.table_file("convergence") for artefact in artefacts}
    for folder in {file.parent for file in current}:
        for stale in {file for file in folder.glob("[!.]*") if file.is_file()} - current:
            stale.unlink()
    shutil.rmtree(report / "pictures", ignore_errors=True)
    for artefact in (artefact for artefact in artefacts if artefact.is_of_one_study):
        pictures.draw_pictures(artefact, entries, report)
    shutil.rmtree(links, ignore_errors=True)
    for entry in entries:
        if Path(entry["path"]).exists():
            link = Path(links, entry["link"])
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(os.path.relpath(entry["path"], link.parent))


def build_artefact(listing: str, name: str, folder: str) -> None:
    from stokesmethods.workflow import reports

    with _temporary_csv(listing) as csv:
        reports.build_artefact(name, csv, Path(folder))


def build_pages(csv: str) -> None:
    from stokesmethods.workflow import reports

    reports.build_pages(Path(csv), Path(csv).parent)


def check_claims(listing: str) -> None:
    from stokesmethods.workflow import reports

    with _temporary_csv(listing) as csv:
        if failed := reports.check_claims(csv):
            sys.exit("\n".join(map(str, failed)))


def _entries(listing: str) -> list[dict[str, Any]]:
    return json.loads(Path(listing).read_text())


@contextmanager
def _temporary_csv(listing: str) -> Iterator[Path]:
    """A results.csv of just these solves, so that one table need not wait for the others."""
    from stokesmethods.reporting import collect

    with TemporaryDirectory() as folder:
        csv = Path(folder, "results.csv")
        collect.collect_results(_entries(listing), csv)
        yield csv


if __name__ == "__main__":
    collect_seldom()
    with exit_on_error():
        globals()[sys.argv[1]](*sys.argv[2:])
