"""Bring a .geo or .msh file into Gmsh, or say why that cannot be."""

import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from stokesmethods.meshing import scripts
from stokesmethods.meshing.session import Gmsh, GmshError
from stokesmethods.support.errors import InputError
from stokesmethods.support.file_kinds import advice_for
from stokesmethods.support.notices import warn
from stokesmethods.support.text import as_utf8
from stokesmethods.support.wording import quoted


def checked_content(path: Path) -> bytes:
    """The text of a mesh file or script, as UTF-8."""
    if path.suffix.lower() not in (".geo", ".msh", ".msh2", ".msh4"):
        raise InputError(
            "it is not a .geo or .msh file; "
            + (advice_for(path) or "give one, converted with Gmsh if need be")
        )
    try:
        content = as_utf8(path.read_bytes())
    except FileNotFoundError:
        raise InputError("no such file; a path in a case is relative to the case file") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}; check the path") from None
    if not content.strip():
        raise InputError("the file is empty; save it again")
    return content


def open_script(gmsh: Gmsh, path: Path, numbers: Mapping[str, float]) -> None:
    """Run a script with `numbers` defined, as Gmsh's -setnumber does."""
    for name in numbers:
        if not scripts.reads(path, name):
            raise InputError(
                f"geometry.{name}: the script never reads {quoted(name)}; check the spelling, or "
                "move it to `parameters`"
            )
    with scripts.runnable(path) as (runnable, prefix):
        try:
            left_out, final = gmsh("open_geometry", str(runnable), dict(numbers))
        except GmshError as error:
            raise GmshError(str(error).replace(prefix, "")) from None
    for name, value in numbers.items():
        if final[name] != [value]:
            raise InputError(
                f"geometry.{name}: the script overwrites {quoted(name)}; give its default there as "
                f"DefineConstant[{name} = ...];"
            )
    if left_out:
        warn(f"{path.name}: as in Gmsh, {left_out} region(s) in no physical group are left out")


def open_mesh(gmsh: Gmsh, content: bytes) -> None:
    # Gmsh would run anything without this header as a script.
    header = re.search(rb"\$MeshFormat\s+(?P<major>\d)\S*\s+(?P<binary>\d)", content)
    if header is None:
        raise InputError("it has no $MeshFormat header; save it from Gmsh as MSH 2.2 or 4.1")
    mesh, end, _ = content[header.start() :].rpartition(b"$EndElements")
    if not end:
        raise InputError(
            "it is cut off or holds no elements ($EndElements is missing); "
            "mesh, save or copy it again"
        )
    if header["binary"] == b"0":
        mesh = mesh.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    with TemporaryDirectory(prefix="stokesmethods-") as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(mesh + end + b"\n")
        try:
            has_elements = gmsh("open_mesh", str(copy), len(mesh), header["major"] == b"2")
        except GmshError as error:
            reason = str(error).replace(f" '{copy}'", "")
            raise InputError(f"it is damaged ({reason}); save or copy it again") from None
    if not has_elements:
        raise InputError("it is damaged or holds no elements; mesh, save or copy it again")
