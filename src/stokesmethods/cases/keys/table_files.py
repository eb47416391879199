"""Two columns of numbers, from a text file as spreadsheets and instruments save it.

The separator and the decimal mark are found from the whole file. Text above and below the numbers
is passed over. Whatever could be read in two ways is refused.
"""

import csv
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError
from stokesmethods.support.text import as_utf8
from stokesmethods.support.wording import quoted

_SEPARATORS = (";", "\t", "|", ",", " ")
"""Where two fit equally well, the earlier is taken. A blank stands for any run of blanks."""
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "’": "'", "\x1a": None, "\0": None, "\ufeff": None})
_SPELLINGS |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # Full-width characters.
_GROUPING_BLANKS = "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}'{_GROUPING_BLANKS}]\d{{3}})+)([{mark}]\d*)?"
        rf"|[{mark}]\d+)([eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
"""A number's pattern by decimal mark. The other mark, a blank or ' may separate the thousands."""
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV\b|#*[,;\t])|%|//|!)")
"""The start of a comment line. A spreadsheet's error value, such as #DIV/0!, is not one."""
_MISSING = re.compile(r"(?i)[-+]?(nan|inf)|n/?a|null|none|[-?]")
_UNIT_HEADING = re.compile(r"(?i)units?")
_TIME_HEADING = re.compile(r"(t|[Tt]ime|TIME)(\s*[(\[].*|_m?s)?")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ROWS_TO_GUESS_FROM = 500


class _Row(NamedTuple):
    line: int
    text: str
    cells: dict[int, str]
    """The cells that are not blank, by column."""

    @property
    def numbers(self) -> int:
        return sum(map(_is_number, self.cells.values()))

    @property
    def is_data(self) -> bool:
        return self.numbers == len(self.cells) >= 2


@lru_cache(maxsize=16)
def read_columns(content: bytes, decimal: str | None = None) -> tuple[Floats, Floats]:
    """The arguments, in increasing order, and the values. `decimal` is the mark, if it is known.

    Raises:
        InputError: If the file does not hold just one such table. The message names the line.
    """
    lines = _lines(content)
    sample = lines[-_ROWS_TO_GUESS_FROM:]
    separator = max(_SEPARATORS, key=lambda each: _separator_score(_rows(sample, each)))
    rows = _rows(lines, separator)
    rows = _data_rows(rows if separator == " " else _without_remarks(rows))
    mark = decimal or _decimal_mark(rows, separator)
    table = np.array([[_value(cell, mark, row) for cell in row.cells.values()] for row in rows])

    is_new = np.append(True, np.diff(table, axis=0).any(axis=1))
    table, rows = table[is_new], [row for row, new in zip(rows, is_new, strict=True) if new]
    if len(table) < 2:
        raise InputError("it has only one row of numbers; give at least two")
    steps = np.diff(table[:, 0])
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    if (is_wrong := steps * direction <= 0).any():
        row = rows[is_wrong.argmax() + 1]
        raise InputError(
            f"line {row.line}: the first column repeats a value or turns back, at "
            f"{quoted(row.text)}; put the argument first, in order, and with enough digits"
        )
    return table[::direction, 0], table[::direction, 1]


def _lines(content: bytes) -> list[tuple[int, str]]:
    """The lines that are not comments, each with its line number."""
    if content.startswith(_WORKBOOKS):
        raise InputError("it is a workbook or an archive; save its sheet as CSV")
    content = as_utf8(content)
    try:
        text = content.decode()
    except UnicodeDecodeError:  # Digits are the same in every code page, and titles do not matter.
        text = content.decode("cp1252", errors="replace")
    lines = enumerate(re.split(r"\r\n?|\n", text.translate(_SPELLINGS)), 1)
    return [(n, re.sub(r"\s+# .*", "", line)) for n, line in lines if not _COMMENT.match(line)]


def _rows(lines: list[tuple[int, str]], separator: str) -> list[_Row]:
    rows = []
    for number, text in lines:
        line = re.sub(r"[ \t]+", " ", text.strip()) if separator == " " else text
        if separator not in ", ":  # Beside commas, the blank in "1 100,5" parts columns.
            line = re.sub(r"(?<=\d) (?=\d{3})", _GROUPING_BLANKS[0], line)
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            raise InputError(f"line {number} is not text; save the table as CSV") from None
        if cells := {n: cell for n, field in enumerate(fields) if (cell := _cell_text(field))}:
            rows.append(_Row(number, text.strip(), cells))
    return rows


def _cell_text(field: str) -> str:
    """A cell without a spreadsheet's quotes or leading =. Accountants' (12) and 12- become -12."""
    cell = field.strip().removeprefix("=").strip("\"'").strip()
    return re.sub(r"^\((\d.*)\)$|^(\d.*\d)-$", r"-\1\2", cell)


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _separator_score(rows: list[_Row]) -> tuple[int, int]:
    """How many rows are all numbers with this separator, and how many have two among them."""
    return sum(row.is_data for row in rows), sum(row.numbers >= 2 for row in rows)


def _without_remarks(rows: list[_Row]) -> list[_Row]:
    """Without any columns after the first two that hold no digit, unless they hold units."""
    data = [row for row in rows if row.numbers >= 2]
    with_digits = {n for row in data for n, cell in row.cells.items() if re.search(r"\d", cell)}
    has_units = any(_UNIT_HEADING.fullmatch(cell) for row in rows for cell in row.cells.values())
    if len(with_digits) != 2 or has_units:
        return rows
    kept = ({n: c for n, c in row.cells.items() if n <= max(with_digits)} for row in rows)
    return [row._replace(cells=cells) for row, cells in zip(rows, kept, strict=True) if cells]


def _data_rows(rows: list[_Row]) -> list[_Row]:
    """From the first row of numbers to the last, each with just two cells."""
    places = [place for place, row in enumerate(rows) if row.is_data]
    if not places:
        starts = (row for row in rows if re.match(r"[-+.]?\d", row.text.lstrip("\"'")))
        found = next((f" (line {row.line} is {quoted(row.text)})" for row in starts), "")
        raise InputError(
            f"it has no rows of two numbers{found}; give the argument and the value as plain "
            "numbers, with any units in the header"
        )
    first, last = places[0], places[-1] + 1
    # A row with a gap at either end of the table is no title or footer.
    while first > 0 and _is_damaged(rows[first - 1], rows[first]):
        first -= 1
    while last < len(rows) and _is_damaged(rows[last], rows[places[-1]], is_below=True):
        last += 1
    data, header = rows[first:last], rows[first - 1].cells if first else {}
    columns = list(rows[places[-1]].cells)
    is_numbered = [row.cells.get(0) for row in data] == [str(n) for n in range(len(data))]
    if is_numbered and columns == [0, 1, 2] and list(header) == [1, 2]:  # The index of pandas.
        data = [row._replace(cells=dict(list(row.cells.items())[1:])) for row in data]
        columns = columns[1:]
    for row in data:
        if len(row.cells) > 2 and row.is_data:
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns, {quoted(row.text)}; keep only the "
                "argument and the value. With decimal commas, part the columns by semicolons"
            )
        if not row.is_data or list(row.cells) != columns:
            raise InputError(
                f"line {row.line}, {quoted(row.text)}, is not two numbers like the other rows; "
                "complete it or delete it"
            )
    first_heading, second_heading = (header.get(column, "") for column in columns)
    is_second = list(header) == columns and not _TIME_HEADING.fullmatch(first_heading)
    if is_second and (time := _TIME_HEADING.fullmatch(second_heading)):
        if time[1] == "t":  # It may be a temperature.
            raise InputError("its second column is `t`; put the argument first, or rename that")
        return [row._replace(cells=dict(reversed(row.cells.items()))) for row in data]
    return data


def _is_damaged(row: _Row, neighbour: _Row, is_below: bool = False) -> bool:
    """Whether a row just outside the table is an incomplete data row, and not a title or footer."""
    argument, *others = row.cells.values()
    if row.text[0] == "#" or _MISSING.fullmatch(argument):
        return True
    is_like_data = row.cells.keys() == neighbour.cells.keys() and _is_number(others[-1])
    if is_like_data and re.search(r"\d", argument):
        return True
    if is_below:
        return _is_number(argument)
    if not others:  # After a gap, it may be a count of rows or a year.
        return _is_number(argument) and abs(row.line - neighbour.line) == 1
    return _is_number(argument) and (len(others) == 1 or _is_number(others[0]))


def _decimal_mark(rows: list[_Row], separator: str) -> str:
    cells = [(row, cell) for row in rows for cell in row.cells.values()]
    misfits = {
        mark: next((pair for pair in cells if not pattern.fullmatch(pair[1])), None)
        for mark, pattern in _NUMBER.items()
    }
    if (point := misfits["."]) and (comma := misfits[","]):
        raise InputError(
            f"line {point[0].line} has a decimal comma, in {point[1]}, and line {comma[0].line} a "
            f"decimal point, in {comma[1]}; use one of the two"
        )
    if point or misfits[","]:
        return "," if point else "."
    # Every mark is followed by three digits, so it could also separate the thousands.
    marked = [(row, cell) for row, cell in cells if "." in cell or "," in cell]
    is_usual = separator == "," or (separator != ";" and len(marked) == len(cells))
    if marked and not (is_usual and all("," not in cell for _, cell in marked)):
        row, cell = marked[0]
        raise InputError(
            f"line {row.line}: in {cell}, the mark could be the decimal one or part the thousands; "
            'give the table `decimal: "."` or `decimal: ","`'
        )
    return "."


def _value(cell: str, mark: str, row: _Row) -> float:
    if not _NUMBER[mark].fullmatch(cell):
        raise InputError(f"line {row.line}: {cell} is no number with `decimal: {quoted(mark)}`")
    plain = re.sub(rf"[^-+\deE{mark}]", "", cell.lower().replace("d", "e")).replace(mark, ".")
    if not np.isfinite(value := float(plain)):
        raise InputError(f"line {row.line}: {cell} is too large for a number; correct it")
    return value
