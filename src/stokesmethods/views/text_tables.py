"""Aligned text for the terminal."""

from collections.abc import Mapping, Sequence

_LABEL_WIDTH, _CELL_WIDTH = 21, 14


def labelled(facts: Mapping[str, str]) -> str:
    """A line for each fact, after its label."""
    width = max(_LABEL_WIDTH, *(len(label) + 2 for label in facts))
    return "\n".join(label.ljust(width) + fact for label, fact in facts.items())


def aligned(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Names on the left, and the other columns flush right. Without rows, nothing."""
    if not rows:
        return ""
    first, *others = (max(map(len, column)) for column in zip(headings, *rows, strict=True))
    widths = [max(width + 2, _CELL_WIDTH) for width in others]
    return "\n".join(
        name.ljust(first) + "".join(map(str.rjust, cells, widths))
        for name, *cells in (headings, *rows)
    )
