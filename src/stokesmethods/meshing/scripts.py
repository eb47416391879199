"""A .geo script and the files that it names, made fit to be run for their geometry alone."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from stokesmethods.support.text import as_utf8

_STRING = rb"""(?:"[^"\n]*"|'[^'\n]*')"""
_COMMENT = rb"//[^\n]*|/\*.*?\*/"
_NAMED = re.compile(rb"(Include|Merge|ShapeFromFile)\s*\(?\s*(" + _STRING + rb")")
_BATCH_COMMAND = re.compile(
    rb"%s|%s|\b(?P<exit>Exit\b[^;=]*;)|\b(?P<save>(?:Save|Print)\b(?![.(\s]*[.=])(?:%s|[^;\"'])*;)"
    % (_COMMENT, _STRING, _STRING),
    re.DOTALL,
)


def files_of(path: Path) -> dict[Path, bool]:
    """The file, its options file, and all that it includes or merges; and which are scripts."""
    files = {path: path.suffix.lower() == ".geo"}
    pending = [path] if files[path] else []
    while pending:
        script = pending.pop()
        named = [(script.with_name(f"{script.name}.opt"), True)]
        for command, name in _NAMED.findall(_text(script)):
            file = script.parent / name[1:-1].decode(errors="surrogateescape").replace("\0", "")
            named.append((file, command == b"Include" or file.suffix.lower() == ".geo"))
        for file, is_script in named:
            if file.is_file() and not any(file.samefile(known) for known in files):
                files[file] = is_script
                pending += [file] * is_script
    return files


def reads(path: Path, name: str) -> bool:
    """Whether a script uses a name anywhere but where it gives that name a default."""
    text = b"\n".join(_text(file) for file, is_script in files_of(path).items() if is_script)
    text = re.sub(rb"%s|%s|Exists\s*\([^)]*\)" % (_COMMENT, _STRING), b" ", text, flags=re.DOTALL)
    return bool(re.search(rb"(?<![\w.])%s\b(?!\s*=[^=])" % re.escape(name.encode()), text))


@contextmanager
def runnable(path: Path) -> Iterator[tuple[Path, str]]:
    """A path at which Gmsh can run the script, and the prefix that its messages should lose.

    Gmsh cannot read a byte-order mark, UTF-16 or CR line ends, and a batch script must neither end
    the process nor overwrite files. Such scripts are run from corrected copies, in a tree of links
    in which every relative path leads where it did.
    """
    scripts = [file for file, is_script in files_of(path).items() if is_script]
    copies = {
        file.parent.resolve() / file.name: text
        for file in scripts
        if (text := _without_batch_commands(_text(file), file == path)) != file.read_bytes()
    }
    path = path.parent.resolve() / path.name
    if not copies:
        yield path, ""
        return
    with TemporaryDirectory(prefix="stokesmethods-") as root:
        folders = {folder for file in (path, *copies) for folder in file.parents}
        for folder in sorted(folders):
            Path(f"{root}{folder}").mkdir(exist_ok=True)
            for entry in set(_listing(folder)) - folders - copies.keys():
                Path(f"{root}{entry}").symlink_to(entry)
        for file, text in copies.items():
            Path(f"{root}{file}").write_bytes(text)
        yield Path(f"{root}{path}"), root


def _listing(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except PermissionError:
        return []


def _text(script: Path) -> bytes:
    text = re.sub(rb"\r(?!\n)", b"\n", as_utf8(script.read_bytes()))
    # Gmsh drops the last statement of a file that does not end its line.
    return text if text.endswith(b"\n") else text + b"\n"


def _without_batch_commands(text: bytes, is_main: bool) -> bytes:
    def replacement(match: re.Match[bytes]) -> bytes:
        if not match.lastgroup:
            return match[0]
        # Abort ends the script and not the process, but crashes Gmsh in an included file.
        return b"Abort;" * (is_main and match.lastgroup == "exit") + b"\n" * match[0].count(b"\n")

    return _BATCH_COMMAND.sub(replacement, text)
