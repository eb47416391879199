"""The kinds of file that a mesh can come from."""

import re
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from stokesmethods.support.errors import InputError
from stokesmethods.support.file_kinds import advice_for

SCRIPT = (".geo",)
CAD = (".step", ".stp", ".brep")
SURFACE = (".stl",)
MSH = (".msh", ".msh2", ".msh4")
SALOME = (".med", ".unv")
XDMF = (".xdmf", ".xmf")
BY_MESHIO = {".vtu": "vtu", ".vtk": "vtk", ".inp": "abaqus", ".mesh": "medit", ".meshb": "medit"}
SUFFIXES = (*SCRIPT, *MSH, *CAD, *SURFACE, *SALOME, *XDMF, *BY_MESHIO)


def is_of(path: Path, *kinds: tuple[str, ...]) -> bool:
    return any(path.suffix.lower() in suffixes for suffixes in kinds)


def checked_content(path: Path) -> bytes:
    """The bytes of a mesh, a shape or a script.

    Raises:
        InputError: If the file is of no known kind, cannot be read or is empty.
    """
    if not is_of(path, SUFFIXES):
        cure = advice_for(path) or f"convert it to one of {', '.join(SUFFIXES)}"
        raise InputError(f"it is not a .geo or .msh file, or another kind that is read; {cure}")
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError("no such file; a path in a case is relative to the case file") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}; check the path") from None
    if not content.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):  # Blanks and byte-order marks.
        raise InputError("the file is empty; save it again")
    return content


def companions(path: Path) -> list[Path]:
    """The other files that hold parts of a mesh: XDMF's arrays, or what Abaqus includes."""
    names: list[str] = []
    if is_of(path, XDMF):
        with suppress(ElementTree.ParseError, OSError):  # Reading the mesh reports that.
            items = ElementTree.parse(path).iter("DataItem")
            outside = (item.text or "" for item in items if item.get("Format", "XML") != "XML")
            names = [text.strip().partition(":/")[0] for text in outside]
    elif path.suffix.lower() == ".inp" and path.is_file():
        text = path.read_text(errors="replace")
        names = re.findall(r"(?im)^\*include\s*,\s*input\s*=\s*(.*\S)", text)
    return [path.parent / name for name in dict.fromkeys(names)]
