"""Bring a .geo or .msh file into Gmsh as straight simplices, or say why that cannot be."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from stokesmethods.meshing.session import Gmsh, GmshError
from stokesmethods.support.errors import InputError
from stokesmethods.support.text import as_utf8

_UNSUPPORTED = {
    "Hexahedron": "hexahedra",
    "Prism": "prisms",
    "Pyramid": "pyramids",
    "Quadrilateral": "quadrilaterals",
}


def open_file(gmsh: Gmsh, path: Path) -> bool:
    """Load a file, and tell whether it is a geometry that has yet to be meshed."""
    if path.suffix.lower() not in (".geo", ".msh", ".msh2", ".msh4"):
        raise InputError("it is not a .geo or .msh file; give one, converted with Gmsh if need be")
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError("no such file; a path in a case is relative to the case file") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}; check the path") from None
    content = as_utf8(raw)
    if not content.strip():
        raise InputError("the file is empty; save it again")
    if path.suffix.lower() != ".geo":
        _open_mesh(gmsh, content)
        return False
    if content == raw:  # In place, so that it finds the files that it includes.
        left_out = gmsh("open_geometry", str(path.absolute()))
    else:
        with _scratch_copy(content, path.name) as copy:
            left_out = gmsh("open_geometry", copy)
    if left_out:
        warnings.warn(
            f"{path}: as in Gmsh, {left_out} region(s) in no physical group are left out",
            stacklevel=1,
        )
    return True


def _open_mesh(gmsh: Gmsh, content: bytes) -> None:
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
    with _scratch_copy(mesh + end + b"\n", "mesh.msh") as copy:
        try:
            gmsh("open_mesh", copy, len(mesh), header["major"] == b"2")
        except GmshError as error:
            reason = str(error).replace(f" '{copy}'", "")
            raise InputError(f"it is damaged ({reason}); save or copy it again") from None
    if not gmsh("element_kinds"):
        raise InputError("it is damaged or holds no elements; mesh, save or copy it again")


@contextmanager
def _scratch_copy(content: bytes, name: str) -> Iterator[str]:
    with TemporaryDirectory(prefix="stokesmethods-") as folder:
        (Path(folder) / name).write_bytes(content)
        yield str(Path(folder) / name)


def straight_simplices(gmsh: Gmsh, path: Path) -> int:
    """Refuse all cells but triangles and tetrahedra, straighten them, and give their dimension."""
    kinds = gmsh("element_kinds")
    shapes = {name.split()[0] for name, _, _ in kinds}
    if others := shapes - {"Point", "Line", "Triangle", "Tetrahedron"}:
        found = ", ".join(_UNSUPPORTED.get(shape, shape.lower()) for shape in sorted(others))
        raise InputError(
            f"it has {found}, and only triangles and tetrahedra are supported; "
            "mesh it again without Recombine"
        )
    dimension = max((dimension for _, dimension, _ in kinds), default=0)
    if dimension < 2:
        raise InputError(
            "it has no triangles or tetrahedra; define a surface or volume, mesh it, and put it "
            "in a Physical Surface or Volume, since Gmsh saves only groups once there is one"
        )
    if any(order > 1 for _, _, order in kinds):
        warnings.warn(
            f"{path} has second-order (or higher) cells: they are straightened and their "
            "curvature is dropped. To follow a curved boundary, refine its .geo file.",
            stacklevel=1,
        )
        gmsh("straighten")
    return dimension
