"""What to tell someone who has given a command a file of the wrong kind."""

import re
from pathlib import Path
from shlex import quote

from stokesmethods.support.text import as_utf8

_ADVICE = {
    "result": "it is a result, for `stokesmethods plot {0}` or `stokesmethods export {0}`",
    "case": "it is a case: solve it with `stokesmethods solve {0} -o OUT.h5`",
    "config": "it is a config of studies: run it with `stokesmethods run --configfile {0}`",
    "mesh": "it is a mesh: write a case with `mesh: {0}`, and give that to `stokesmethods solve`",
    "table": "it is a table of results: build its report with `stokesmethods report {0}`",
    "view": "it is an export or a picture; the result is the .h5 file of `stokesmethods solve`",
}
_MESH_SUFFIXES = (
    ".geo",
    ".step",
    ".stp",
    ".brep",
    ".stl",
    ".med",
    ".unv",
    ".xdmf",
    ".inp",
    ".mesh",
)
_OPENING_BYTES = 65536
_OPENINGS = {
    "result": rb"\A\x89HDF",
    "view": rb"\A(\x89PNG|%PDF|<\?xml|<!DOCTYPE|name,x,y)",
    "mesh": rb"^\$MeshFormat",
    "table": rb"\Astudy,status,",
    "config": rb"""(^|\{)["']?studies["']? *:""",
    "case": rb"""(^|\{)["']?(mesh|problem|boundaries)["']? *:""",
}


def advice_for(path: str | Path, expected: str = "") -> str | None:
    """What the file is and which command takes it, unless it is as `expected` or unknown."""
    path = Path(path)
    if (path / "results.csv").is_file() and expected != "table":
        return _ADVICE["table"].format(quote(str(path)))
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            opening = as_utf8(file.read(_OPENING_BYTES))
    except OSError:
        return None
    kinds = (kind for kind, mark in _OPENINGS.items() if re.search(mark, opening, re.MULTILINE))
    kind = "mesh" if path.suffix.lower() in _MESH_SUFFIXES else next(kinds, expected)
    return None if kind == expected else _ADVICE[kind].format(quote(str(path)))
