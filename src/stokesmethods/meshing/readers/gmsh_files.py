"""Bring a .geo or .msh file into Gmsh, or say why that cannot be."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from stokesmethods.meshing.geo import statements
from stokesmethods.meshing.geo.script import Script
from stokesmethods.meshing.readers.session import Gmsh, GmshError, gmsh_session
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


def open_script(gmsh: Gmsh, script: Script, periodic: tuple[tuple[str, str], ...]) -> None:
    """Run a script. If it meshes by itself, the `periodic` pairs of boundaries are meshed alike."""
    path, numbers = script.path, script.numbers
    for name in numbers:
        if not statements.uses(script.text, name):
            raise InputError(
                f"geometry.{name}: the script never reads {quoted(name)}; check the spelling, or "
                "move it to `parameters`"
            )
    copies = _periodic_statements(script, periodic)
    left_out, final = script.run(
        gmsh, partial(statements.before_meshing, statements=copies) if copies else bytes
    )
    for name, value in numbers.items():
        if final[name] != [value]:
            raise InputError(
                f"geometry.{name}: the script overwrites {quoted(name)}; give its default there as "
                f"DefineConstant[{name} = ...];"
            )
    if left_out:
        warn(f"{path.name}: as in Gmsh, {left_out} region(s) in no physical group are left out")


def _periodic_statements(script: Script, pairs: tuple[tuple[str, str], ...]) -> bytes:
    """What a script must say before it meshes. A run without meshing finds the sides."""
    copies = []
    if pairs and statements.meshes(script.text):
        # Sides that then do not match are refused later.
        with suppress(GmshError), gmsh_session() as gmsh:
            script.run(gmsh, statements.without_meshing)
            copies = gmsh("make_periodic", pairs)
    lines = []
    for (dimension, copy), source, (x, y, z) in copies:
        kind = "Curve" if dimension == 1 else "Surface"
        # The script may mesh a part before it has made these.
        lines.append(
            f"stokesmethods_all() = {kind}{{:}}; stokesmethods_sides() = {{{copy}, {source}}}; "
            "stokesmethods_sides() -= stokesmethods_all(); If (!#stokesmethods_sides()) "
            f"Periodic {kind}{{{copy}}} = {{{source}}} Translate{{{x!r}, {y!r}, {z!r}}}; EndIf "
        )
    return "".join(lines).encode()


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
