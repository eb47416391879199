"""Pictures of a study's flow. They need its fields, so they are drawn with results.csv."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stokesmethods.reporting.artefacts import Artefact
from stokesmethods.results.result import read_result
from stokesmethods.support.destinations import writing
from stokesmethods.support.errors import InputError

PICTURES = {"flow": "The flow of the largest solve", "history": "Its history"}


def picture_file(artefact: Artefact, kind: str) -> str:
    return f"pictures/{artefact.stem}-{kind}.png"


def draw_pictures(artefact: Artefact, entries: Iterable[Mapping[str, Any]], folder: Path) -> None:
    """Of the largest solve that has a result, or of the last of equals."""
    paths = [e["path"] for e in entries if e["study"] == artefact.name and Path(e["path"]).exists()]
    if not paths:
        return
    result = read_result(max(paths[::-1], key=lambda path: Path(path).stat().st_size // 2**14))
    if result.metrics.get("history"):
        from stokesmethods.views.history import draw_history

        with writing(folder / picture_file(artefact, "history")) as partial:
            draw_history(result.metrics["history"]).savefig(partial)
    if result.fields:
        with suppress(InputError):  # The middle of the domain may hold no fluid.
            result.plot(folder / picture_file(artefact, "flow"))
