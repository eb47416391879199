"""Finds and rewrites statements in the text of a .geo script. Line numbers stay as they are."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_STRING = rb"""(?:"[^"\n]*"|'[^'\n]*')"""
_COMMENT = rb"//[^\n]*|/\*.*?\*/"
_BATCH_COMMAND = re.compile(rb"\b(?:(?P<exit>Exit)\b[^;=]*|(?:Save|Print)\b(?![.(\s]*[.=])[^;]*);")
_MESH_COMMAND = re.compile(
    rb"(?<![\w.])(?:(?:Background|Coherence)\s+Mesh\b"  # Matched only to be passed over.
    rb"|Mesh\b(?!\s*[.=])(?P<dimension>[^;={]+);"
    rb"|(?P<change>RefineMesh|RecombineMesh|OptimizeMesh|SetOrder|PartitionMesh|AdaptMesh)\b[^;]*;)"
)
_LAYERS = re.compile(rb"\bLayers\s*\{\s*(?:\{(?P<several>[^{}]*)\}|(?P<one>[^{}]*)(?=\}))")
_READER = re.compile(
    rb"(?:\b(?P<command>Include|Merge|MergeWithBoundingBox)\b|\.\s*(?P<option>FileName)\s*=)"
    rb"(?P<name>[^;]*);"
    rb"|\b(?P<function>ShapeFromFile|ListFromFile|FileExists)\s*[(\[]"
)


@dataclass(frozen=True)
class Reference:
    """A place where a script names a file to read."""

    reader: str
    """The command, function or option that takes the name."""
    expression: bytes
    start: int
    name_start: int
    name_end: int

    @property
    def literal(self) -> bytes | None:
        """The name, unless the script computes it."""
        match = re.fullmatch(rb"[\s(]*(%s)[\s)]*" % _STRING, self.expression)
        return match[1][1:-1] if match else None

    @property
    def is_command(self) -> bool:
        return self.reader.startswith(("Include", "Merge"))


def references(text: bytes) -> Iterator[Reference]:
    code = _code(text)
    for match in _READER.finditer(code):
        start, end = match.span("name")
        if match["function"]:
            start, end = match.end(), _closing_bracket(code, match.end())
        reader = match["command"] or match["option"] or match["function"]
        expression = _code(text[start:end], keep_strings=True).replace(b"\n", b" ")
        yield Reference(reader.decode(), expression, match.start(), start, end)


def uses(text: bytes, name: str) -> bool:
    """Whether a name is used anywhere but where it is given a value."""
    code = re.sub(rb"\bExists\s*\([^)]*\)", b" ", _code(text))
    return bool(re.search(rb"(?<![\w.])%s\b(?!\s*=[^=])" % re.escape(name.encode()), code))


def meshes(text: bytes) -> bool:
    """Whether the script has a `Mesh` command."""
    return any(match["dimension"] for match in _MESH_COMMAND.finditer(_code(text)))


def without_batch_commands(text: bytes, is_main: bool) -> bytes:
    """The text without Save, Print and Exit. In the main script, Exit becomes Abort."""
    # Abort ends the script and not the process, but crashes Gmsh in an included file.
    return _rewritten(text, _BATCH_COMMAND, lambda m: b"Abort;" if is_main and m["exit"] else b"")


def without_meshing(text: bytes) -> bytes:
    """The text with its meshing commands replaced by variables that record what they ask for."""

    def replacement(match: re.Match[bytes]) -> bytes | None:
        if match["dimension"]:
            return b"stokesmethods_meshed = %s; stokesmethods_refined = 0;" % (
                match["dimension"].replace(b"\n", b" ")
            )
        if match["change"] == b"RefineMesh":
            return b"DefineConstant[stokesmethods_refined = 0]; stokesmethods_refined += 1;"
        return b"" if match["change"] else None

    return _rewritten(text, _MESH_COMMAND, replacement)


def before_meshing(text: bytes, statements: bytes) -> bytes:
    """With `statements` before each `Mesh` command."""
    return _rewritten(
        text,
        _MESH_COMMAND,
        lambda match: statements + match[0].replace(b"\n", b" ") if match["dimension"] else None,
    )


def with_layers(text: bytes, template: bytes) -> bytes:
    """Each count of extruded layers is replaced by `template`, in which `%N` stands for it."""

    def replacement(match: re.Match[bytes]) -> bytes | None:
        listed = (match["several"] or match["one"] or b"").replace(b"\n", b" ")
        counts = [b""]
        for part in re.split(rb"(,)", listed):
            is_closed = len(re.findall(rb"[(\[]", counts[-1])) == len(
                re.findall(rb"[)\]]", counts[-1])
            )
            if part == b"," and is_closed:
                counts.append(b"")
            else:
                counts[-1] += part
        if not listed.strip() or re.search(rb"[(\[]\s*[)\]]|^[^?]*:", listed):  # A list or range.
            return None
        listed = b", ".join(template.replace(b"%N", b"(%s)" % count) for count in counts)
        return b"Layers{" + (b"{%s}" % listed if match["several"] else listed)

    return _rewritten(text, _LAYERS, replacement)


def replaced(text: bytes, start: int, end: int, line: bytes) -> bytes:
    """The text with `line` in place of text[start:end], and as many line ends as before."""
    return text[:start] + line + b"\n" * text.count(b"\n", start, end) + text[end:]


def _rewritten(
    text: bytes, pattern: re.Pattern[bytes], replacement: Callable[[re.Match[bytes]], bytes | None]
) -> bytes:
    for match in reversed(list(pattern.finditer(_code(text)))):
        if (line := replacement(match)) is not None:
            text = replaced(text, *match.span(), line)
    return text


def _code(text: bytes, keep_strings: bool = False) -> bytes:
    """The text with blanks in place of its comments and strings."""
    return re.sub(
        rb"%s|(%s)" % (_COMMENT, _STRING),
        lambda match: match[0] if keep_strings and match[1] else b" " * len(match[0]),
        text,
        flags=re.DOTALL,
    )


def _closing_bracket(code: bytes, start: int) -> int:
    depth = 1
    for bracket in re.compile(rb"[()\[\]]").finditer(code, start):
        depth += 1 if bracket[0] in b"([" else -1
        if not depth:
            return bracket.start()
    return start
