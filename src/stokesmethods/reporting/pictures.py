"""Pictures of a study's flow. They need its fields, so they are drawn with results.csv."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

from PIL import Image

from stokesmethods.reporting import notation
from stokesmethods.reporting.artefacts import Artefact
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.results.result import Result, read_result
from stokesmethods.support.destinations import writing
from stokesmethods.support.errors import InputError
from stokesmethods.views.history import draw_history
from stokesmethods.views.plotting import draw
from stokesmethods.views.walls import draw_walls

_SUBJECTS = {"flow": "The flow", "wall": "The wall shear", "history": "The history"}
_SIMILAR_BYTES = 2**14
"""Result files are compared by size in units of this, so that small differences tie."""


def stored_pictures(artefact: Artefact, folder: Path) -> dict[str, tuple[str, bytes]]:
    """The caption and PNG bytes of each of the artefact's pictures in `folder`, by file name."""
    pictures = {}
    for kind, subject in _SUBJECTS.items():
        if (folder / (file := _file(artefact, kind))).exists():
            content = (folder / file).read_bytes()
            pictures[file] = Image.open(BytesIO(content)).info.get("Title", subject), content
    return pictures


def draw_pictures(artefact: Artefact, entries: Iterable[Mapping[str, Any]], folder: Path) -> None:
    """Draw the study's largest solve into `folder`. Of solves that tie, the last is drawn.

    `entries` are as for `collect_results`. Each caption is stored as the PNG's title.
    """
    own = [entry for entry in entries if entry["study"] == artefact.name]
    if not (solved := [entry for entry in own if Path(entry["path"]).exists()]):
        return
    entry = max(solved[::-1], key=lambda each: Path(each["path"]).stat().st_size // _SIMILAR_BYTES)
    result, figures = read_result(entry["path"]), {}
    if result.metrics.get("history"):
        figures["history"] = draw_history(result.metrics)
    if result.fields:
        with suppress(InputError):  # The middle of the domain may hold no fluid.
            figures["flow"] = draw(result.fields)
        if result.metrics.get("averages") and result.metrics["dimension"] == 3:
            figures["wall"] = draw_walls(result.fields, result.metrics["roles"])
    for kind, figure in figures.items():
        is_snapshot = kind == "flow" and result.metrics.get("time")
        when = f" at t = {notation.general(result.metrics['time'])}" if is_snapshot else ""
        caption = f"{_SUBJECTS[kind]}{when} for {_name(entry, own, result)}"
        with writing(folder / _file(artefact, kind)) as partial:
            figure.savefig(partial, format="png", bbox_inches="tight", metadata={"Title": caption})


def _file(artefact: Artefact, kind: str) -> str:
    return f"pictures/{artefact.stem}-{kind}.png"


def _name(entry: Mapping[str, Any], study: list[Mapping[str, Any]], result: Result) -> str:
    """Name a solve by the settings that its study varies, and by its discretisation."""
    rows, row = Rows(map(Row, study)), Row(entry, cells=result.metrics["cells"])
    swept = rows.varied(*rows.settings, "solver")
    return notation.described(row, *swept, "method", "degree", "cells")
