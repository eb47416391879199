"""Opens the scripts and meshes that Gmsh itself reads: .geo, .msh, .med and .unv."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from stokesmethods.meshing.geo import statements
from stokesmethods.meshing.geo.script import Script
from stokesmethods.meshing.readers.session import Gmsh, GmshError, gmsh_session
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.text import as_utf8, with_unix_lines
from stokesmethods.support.wording import quoted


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
    """The Periodic statements to put before a script's own Mesh command.

    A first run, without meshing, finds which entities are copies of which.
    """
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


def open_msh(gmsh: Gmsh, content: bytes) -> None:
    content = as_utf8(content)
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
        mesh = with_unix_lines(mesh)
    _merge(gmsh, mesh + end + b"\n", ".msh", tags_by_element=header["major"] == b"2")


def open_salome_mesh(gmsh: Gmsh, content: bytes, suffix: str) -> None:
    if suffix == ".unv":
        content = with_unix_lines(as_utf8(content))
        # Gmsh takes what it finds, so a file that was cut short would lose cells or groups.
        if content.split()[-1] != b"-1" or len(re.findall(rb"(?m)^ {0,4}-1 *$", content)) % 2:
            raise InputError("it is cut off (its last section has no end); save or copy it again")
    _merge(gmsh, content, suffix)


@contextmanager
def plain_copy(content: bytes, suffix: str) -> Iterator[Path]:
    """Yield a temporary file with this content. A GmshError in the block means that it is damaged.

    Gmsh needs a lower-case suffix, and would run any NAME.opt that lies beside the original.
    """
    with TemporaryDirectory(prefix="stokesmethods-") as folder:
        copy = Path(folder, f"mesh{suffix}")
        copy.write_bytes(content)
        try:
            yield copy
        except GmshError as error:
            reason = str(error).replace(f" '{copy}'", "")
            raise InputError(f"it is damaged ({reason}); save or copy it again") from None


def _merge(gmsh: Gmsh, content: bytes, suffix: str, tags_by_element: bool = False) -> None:
    with plain_copy(content, suffix) as copy:
        has_elements = gmsh("open_mesh", str(copy), len(content), tags_by_element)
    if not has_elements:
        raise InputError("it is damaged or holds no elements; mesh, save or copy it again")
