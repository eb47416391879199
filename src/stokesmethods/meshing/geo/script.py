"""A .geo script and the files that it reads, made fit to be run for their geometry alone."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

from stokesmethods.meshing.geo import statements
from stokesmethods.meshing.geo.statements import Reference
from stokesmethods.meshing.readers.session import Gmsh, GmshError, gmsh_session
from stokesmethods.support.text import as_utf8

type Edit = Callable[[bytes], bytes]

_REPORTED = "stokesmethods:"
"""Starts the names of the ONELAB parameters by which a script reports the files that it reads."""


@dataclass(frozen=True)
class Script:
    """A script, with `numbers` defined as by Gmsh's -setnumber."""

    path: Path
    numbers: Mapping[str, float] = field(default_factory=dict)
    computed: frozenset[tuple[Path, str, str]] = frozenset()
    """File names that are built at run time, as `traced` found them: (script, command, name)."""

    @cached_property
    def files(self) -> dict[Path, bool]:
        """The script and every file that it names, existing or not, with whether it is a script."""
        files = {self.path: self.path.suffix.lower() == ".geo"}
        pending = [self.path] if files[self.path] else []
        while pending:
            script = pending.pop()
            names = [("Include", f"{script.name}.opt")]
            for reference in statements.references(_text(script)):
                if reference.literal:
                    names.append((reference.reader, os.fsdecode(reference.literal)))
            for reader, name in (*names, *self._computed_in(script)):
                file = script.parent / name.replace("\0", "")
                if reader == "FileName":  # A field's file may be found in the working directory.
                    files.setdefault(Path(name.replace("\0", "")), False)
                is_script = _is_script(reader, name) and file.is_file()
                known = next((f for f in files if _absolute(f) == _absolute(file)), file)
                if not files.get(known):
                    files[known] = is_script
                    if is_script:
                        pending.append(known)
        return files

    @cached_property
    def text(self) -> bytes:
        """The text of this script and of all those that it includes."""
        return b"\n".join(map(_text, self._scripts))

    @property
    def computes_names(self) -> bool:
        """Whether a file name is an expression, so that only running the script can tell it."""
        return any(reference.literal is None for reference in statements.references(self.text))

    def traced(self) -> "Script":
        """This script with `computed` filled in. Gmsh is run only if names are computed."""
        if not self.computes_names:
            return self
        with suppress(GmshError):  # It may need its mesh to go on.
            return self._traced(statements.without_meshing)
        return self._traced(bytes)

    def run(self, gmsh: Gmsh, edit: Edit = bytes) -> tuple[int, dict[str, list[float]]]:
        """Run in Gmsh, after applying `edit` to each script's text. The default changes nothing.

        Returns the result of `Model.open_geometry`.
        """
        with self._runnable(edit) as root:
            return self._open(gmsh, root)

    @property
    def _scripts(self) -> list[Path]:
        return [file for file, is_script in self.files.items() if is_script]

    def _computed_in(self, script: Path) -> list[tuple[str, str]]:
        return sorted((reader, name) for s, reader, name in self.computed if s == _absolute(script))

    def _open(self, gmsh: Gmsh, root: str) -> tuple[int, dict[str, list[float]]]:
        try:
            return gmsh("open_geometry", f"{root}{_absolute(self.path)}", dict(self.numbers))
        except GmshError as error:
            raise GmshError(str(error).replace(root, "")) from None

    def _traced(self, edit: Edit) -> "Script":
        """Rerun until no name is new. A run stops at each new script, which needs editing first."""
        with gmsh_session() as gmsh, self._runnable(edit) as root:
            failure = None
            try:
                self._open(gmsh, root)
            except GmshError as error:
                failure = error
            reports = [r.split(":", 2) for r in gmsh("reports", _REPORTED)]
        scripts = self._scripts
        found = {
            (_absolute(scripts[int(n)]), by, name.replace(root, "")) for n, by, name in reports
        }
        script = replace(self, computed=self.computed | found)
        if failure is None:
            return script
        if found <= self.computed:
            raise failure
        return script._traced(edit)

    @contextmanager
    def _runnable(self, edit: Edit) -> Iterator[str]:
        """A folder under which Gmsh can run the script, to be put before its absolute path.

        Gmsh cannot read a byte-order mark, UTF-16 or CR line ends, and a batch script must neither
        end the process nor overwrite files. Such scripts are run from corrected copies, in a tree
        of links in which every relative path leads where it did.
        """
        texts = {
            file: edit(statements.without_batch_commands(_text(file), file == self.path))
            for file in self._scripts
        }
        if not self.computes_names and all(texts[file] == file.read_bytes() for file in texts):
            yield ""
            return
        copies = {_absolute(file) for file in texts}
        with TemporaryDirectory(prefix="stokesmethods-") as root:
            folders = {folder for file in copies for folder in file.parents}
            for folder in sorted(folders):
                Path(f"{root}{folder}").mkdir(exist_ok=True)
                for entry in set(_listing(folder)) - folders - copies:
                    Path(f"{root}{entry}").symlink_to(entry)
            for file, text in texts.items():
                for reference in reversed(list(statements.references(text))):
                    text = self._redirected(text, reference, file, root)
                Path(f"{root}{_absolute(file)}").write_bytes(text)
            yield root

    def _redirected(self, text: bytes, reference: Reference, script: Path, root: str) -> bytes:
        """Have a reference report the name that it computes, and run only corrected copies."""
        reader, start, end = reference.reader, reference.name_start, reference.name_end

        def copy(name: str) -> bytes:
            return os.fsencode(f' "{root}{_absolute(script.parent / name)}"')

        if reference.literal is not None:
            name = os.fsdecode(reference.literal)
            is_copied = _is_script(reader, name) and (script.parent / name).is_file()
            return statements.replaced(text, start, end, copy(name)) if is_copied else text
        name_now = b"StrCat(%s)" % reference.expression
        label = f"{_REPORTED}{self._scripts.index(script)}:{reader}:".encode()
        reported = b'DefineString[%s, Name StrCat("%s", %s)]' % (name_now, label, name_now)
        if not reference.is_command:
            return statements.replaced(text, start, end, reported)
        line = b"stokesmethods_file = %s; stokesmethods_new = " % reported
        line += b"1;" if reader == "Include" else b'StrFind(LowerCase(stokesmethods_file), ".geo");'
        for by, name in self._computed_in(script):
            if by == reader:
                is_copied = _is_script(by, name) and (script.parent / name).is_file()
                line += b'If (!StrCmp(StrReplace(%s, "%s", ""), "%s")) stokesmethods_new = 0;' % (
                    name_now,
                    os.fsencode(root),
                    os.fsencode(name),
                )
                if is_copied:
                    line += b"stokesmethods_file =%s;" % copy(name)
                line += b" EndIf "
        line += b'If (stokesmethods_new) Error("a file name differs from run to run"); EndIf '
        return statements.replaced(
            text, reference.start, end, line + reader.encode() + b" StrCat(stokesmethods_file)"
        )


def _is_script(reader: str, name: str) -> bool:
    return reader == "Include" or (reader.startswith("Merge") and name.lower().endswith(".geo"))


def _absolute(file: Path) -> Path:
    """The absolute path. A link to a file stays, since names in it are relative to the link."""
    return Path(os.path.realpath(file.parent), file.name)


def _listing(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except PermissionError:
        return []


def _text(script: Path) -> bytes:
    text = re.sub(rb"\r(?!\n)", b"\n", as_utf8(script.read_bytes()))
    # Gmsh drops the last statement of a file that does not end its line.
    return text if text.endswith(b"\n") else text + b"\n"
