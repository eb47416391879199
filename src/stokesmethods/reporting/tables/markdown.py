"""Tables as GitHub-flavoured Markdown."""

import html
import re
from collections.abc import Iterable

from stokesmethods.reporting.tables.table import Cell, Table

_TONES = {
    "plain": "{}",
    "strong": "**{}**",
    "good": "✅ {}",
    "caution": "⚠️ **{}**",
    "bad": "❌ **{}**",
    "open": "◻️ {}",
}


def escaped(text: str) -> str:
    """Text on one line, with nothing in it that Markdown or HTML would act on."""
    line = html.escape(" ".join(text.split()), quote=False)
    return re.sub(r"[\\`*_\[\]|~$#]", r"\\\g<0>", line)


def render(table: Table) -> str:
    """The caption, the table and its notes."""
    lines = [
        _line(
            "<br>".join(escaped(part) for part in (column.group, column.heading) if part)
            for column in table.columns
        ),
        _line("--:" if column.kind == "number" else ":--" for column in table.columns),
    ]
    for title, block in table.blocks.items():
        if title:
            lines.append(_line([_cell(Cell(title, "strong")), *[""] * (len(table.columns) - 1)]))
        lines += [_line(map(_cell, table.cells(line))) for line in block]
    paragraphs = [f"**{escaped(table.caption)}**", "\n".join(lines), *map(escaped, table.notes)]
    return "\n\n".join(paragraphs) + "\n"


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _cell(cell: Cell) -> str:
    return _TONES[cell.tone].format(escaped(cell.text))
