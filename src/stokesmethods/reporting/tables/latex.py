"""Tables as LaTeX, to be included in a document that loads `longtable`."""

import re
import textwrap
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
    "→": r"$\to$",
    "†": r"\dag{}",
}
_SPECIAL = re.compile("|".join(map(re.escape, sorted(_SUBSTITUTES, key=len, reverse=True))))
_NUMBERS = re.compile(r"-?\d[\d,.]*(e-?\d+)?( ± \d[\d.]*(e-?\d+)?)?")
_SPACING = r"\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.2}"
_HEADING_WIDTH = 20
_ALIGNMENT = {"number": "r", "name": "l", "prose": r"p{0.22\linewidth}"}


def escaped(text: str) -> str:
    """Text on one line, with our symbols as mathematics and nothing else as a command."""
    return _SPECIAL.sub(lambda match: _SUBSTITUTES[match[0]], " ".join(text.split()))


def render(table: Table, label: str) -> str:
    """A table that may run over several pages, and its notes."""
    layout, head = _layout(table), _head(table)
    lines = [
        rf"{{{_SPACING}",
        rf"\begin{{longtable}}{{{layout}}}",
        _line([rf"\caption{{{escaped(table.caption)}}}\label{{tab:{label}}}"]),
        *head,
        r"\endfirsthead",
        *head,
        r"\hline\endhead",
        *_body(table, keep_together="*"),
        r"\end{longtable}",
        *(rf"\noindent {escaped(note)}\par" for note in table.notes),
    ]
    return "\n".join([*lines, "}", ""])


def render_float(table: Table, label: str) -> str:
    """A floating table for a paper, which needs no package."""
    caption = " ".join(map(escaped, [f"{table.caption}.", *table.notes]))
    lines = [
        r"\begin{table}",
        rf"\centering{_SPACING}",
        rf"\caption{{{caption}}}\label{{tab:{label}}}\smallskip",
        rf"\begin{{tabular}}{{{_layout(table)}}}",
        *_head(table),
        *_body(table),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])


def _layout(table: Table) -> str:
    alignments = iter(_ALIGNMENT[column.kind] for column in table.columns)
    spans = [span for _, span in table.groups] or [len(table.columns)]
    return "|".join("".join(next(alignments) for _ in range(span)) for span in spans)


def _head(table: Table) -> list[str]:
    groups = [_line(_spanning(*group) for group in table.groups)] if table.groups else []
    return [r"\hline", *groups, _line(_heading(column.heading) for column in table.columns)]


def _heading(text: str) -> str:
    """A long heading is broken into lines, so that the table fits the page."""
    if text == "h":
        return "$h$"
    lines = textwrap.wrap(text, _HEADING_WIDTH, break_long_words=False)
    stacked = r"\\".join(map(escaped, lines))
    return rf"\shortstack[r]{{{stacked}}}" if len(lines) > 1 else stacked


def _body(table: Table, keep_together: str = "") -> list[str]:
    lines = []
    for title, block in table.blocks.items():
        lines.append(r"\hline")
        if title:
            lines.append(_line([_spanning(title, len(table.columns))]) + keep_together)
        lines += [_line(map(_cell, table.cells(line))) for line in block]
    return [*lines, r"\hline"]


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _spanning(text: str, width: int) -> str:
    return rf"\multicolumn{{{width}}}{{c}}{{{escaped(text)}}}"


def _cell(cell: Cell) -> str:
    text = escaped(cell.text)
    if _NUMBERS.fullmatch(cell.text):
        powers = re.sub(r"e(-?\d+)", r"\\times10^{\1}", cell.text)
        text = "$" + powers.replace("±", r"\pm").replace(",", "{,}") + "$"
        return rf"{{\boldmath{text}}}" if cell.tone in ("strong", "caution", "bad") else text
    return rf"\textbf{{{text}}}" if cell.tone in ("strong", "caution", "bad") else text
