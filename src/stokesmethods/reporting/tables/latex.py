"""Tables as LaTeX, to be included in a document that loads `longtable`."""

import re
import unicodedata
from collections.abc import Iterable

from stokesmethods.reporting import notation
from stokesmethods.reporting.tables.table import Cell, Table

PREFACE = "% Include with \\input, after \\usepackage{longtable}.\n"

_GREEK = {
    letter: rf"$\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_SUBSTITUTES = {
    notation.VELOCITY_ERROR: r"$\|u-u_h\|$",
    notation.PRESSURE_ERROR: r"$\|p-p_h\|$",
    notation.DIVERGENCE: r"$\|\nabla\cdot u_h\|$",
    notation.NORMAL_JUMP: r"$\|[u_h\cdot n]\|$",
    **{notation.element(k): f"$P^{k}$--$P^{k - 1}$" for k in range(1, 10)},
    **{special: f"\\{special}" for special in "&%$#_{}"},
    # After a line break, [ and * would be read as its options.
    **{option: f"{{{option}}}" for option in "[]*"},
    **_GREEK,
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "--": "-{}-{}",
    "–": "--",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "²": "$^2$",
    "ₕ": "$_h$",
    "†": r"\dag{}",
}
_SPECIAL = re.compile("|".join(map(re.escape, sorted(_SUBSTITUTES, key=len, reverse=True))))
_ALIGNMENT = {"number": "r", "name": "l", "prose": r"p{0.22\linewidth}"}


def escaped(text: str) -> str:
    """Text on one line, with our symbols as mathematics and nothing else as a command."""
    return _SPECIAL.sub(lambda match: _SUBSTITUTES[match[0]], " ".join(text.split()))


def render(table: Table) -> str:
    """A table that may run over several pages, and its notes."""
    width = len(table.columns)
    alignments = iter(_ALIGNMENT[column.kind] for column in table.columns)
    spans = [span for _, span in table.groups] or [width]
    layout = "|".join("".join(next(alignments) for _ in range(span)) for span in spans)
    head = [
        r"\hline",
        *([_line(_spanning(*group) for group in table.groups)] if table.groups else []),
        _line(escaped(column.heading) for column in table.columns),
    ]
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.2}",
        rf"\begin{{longtable}}{{{layout}}}",
        _line([rf"\caption{{{escaped(table.caption)}}}"]),
        *head,
        r"\endfirsthead",
        *head,
        r"\hline\endhead",
    ]
    for title, block in table.blocks.items():
        lines.append(r"\hline")
        if title:
            lines.append(_line([_spanning(title, width)]) + "*")
        lines += [_line(map(_cell, table.cells(line))) for line in block]
    lines += [r"\hline", r"\end{longtable}"]
    lines += [rf"\noindent {escaped(note)}\par" for note in table.notes]
    return "\n".join([*lines, "}", ""])


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _spanning(text: str, width: int) -> str:
    return rf"\multicolumn{{{width}}}{{c}}{{{escaped(text)}}}"


def _cell(cell: Cell) -> str:
    text = escaped(cell.text)
    return rf"\textbf{{{text}}}" if cell.tone in ("strong", "caution", "bad") else text
