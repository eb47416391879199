"""Text files as editors and spreadsheets treat them."""

import codecs

# UTF-32's marks start with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(raw: bytes) -> bytes:
    """Drop a byte-order mark, and convert UTF-16 and UTF-32. Anything else is left as it is."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    if encoding:
        raw = raw.decode(encoding, errors="replace").encode()
    return raw.removeprefix(codecs.BOM_UTF8)


def with_unix_lines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else text


def unguarded(text: str) -> str:
    """Undo `guarded`."""
    return text.removeprefix("'")
