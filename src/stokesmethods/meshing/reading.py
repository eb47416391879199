"""Gmsh's .geo and .msh files to meshes."""

import math
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stokesmethods.meshing.mesh import Mesh, TaggedFacets, build_mesh
from stokesmethods.meshing.opening import open_file, straight_simplices
from stokesmethods.meshing.session import Gmsh, GmshError, gmsh_session
from stokesmethods.meshing.size import MeshSize
from stokesmethods.support.arrays import Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.files import written_atomically
from stokesmethods.support.wording import position

type SizeCheck = Callable[[MeshSize], None]

MAX_CELLS = 50_000_000

_QUICKLY_MESHED_CUBES = 50_000
_TRIAL_CUBES = 2000
# Gmsh makes at least this many vertices, edges, (faces) and cells per cube of the mesh size.
_ENTITIES_PER_CUBE = {2: (1, 3, 2), 3: (0.7, 4.7, 8, 4)}


def read_mesh(path: str | Path, refine: int = 0, check_size: SizeCheck | None = None) -> Mesh:
    """Read a .msh file or mesh a .geo file, and refine it uniformly.

    Args:
        path: The file.
        refine: How often to halve every edge.
        check_size: Called with the final size before refining, so that it can refuse early. For
            a large geometry it is first called with a lower estimate, before meshing.
    """
    with _refined(Path(path), refine, check_size) as (_, mesh):
        return mesh


def write_mesh(source: str | Path, refine: int, target: str | Path) -> None:
    """Save what `read_mesh(source, refine)` gives as a binary MSH 4.1 file, with its groups."""
    with (
        _refined(Path(source), refine, None) as (gmsh, _),
        written_atomically(Path(target)) as partial,
    ):
        partial.touch()
        gmsh("write", str(partial))
        with partial.open("rb") as written:  # Gmsh does not notice a full disk.
            if b"$EndElements" not in written.read():
                raise OSError(f"cannot write {target}: it was cut short; is the disk full?")


@contextmanager
def _refined(path: Path, refine: int, check_size: SizeCheck | None) -> Iterator[tuple[Gmsh, Mesh]]:
    def check(unrefined: MeshSize) -> None:
        size = unrefined.refined(refine)
        if size.cells > MAX_CELLS:
            raise InputError(
                f"mesh {path} with refine: {refine} would have {size.cells:,} cells, past the "
                f"limit of {MAX_CELLS:,}; refine less or use a larger mesh size"
            )
        if check_size:
            check_size(size)

    with gmsh_session() as gmsh:
        with _blaming(path):
            is_geometry = open_file(gmsh, path)
            estimate = _estimate_size(gmsh, path) if is_geometry else None
        if estimate:
            check(estimate)
        with _blaming(path):
            if is_geometry:
                gmsh("generate")
            dimension = straight_simplices(gmsh, path)
            mesh = _extract(gmsh, dimension)
        _warn_of_slits(mesh, path)
        check(mesh.size)
        if refine:
            with _blaming(path):
                gmsh("refine", refine)
                mesh = _extract(gmsh, dimension)
        yield gmsh, mesh


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except GmshError as error:
        raise InputError(f"mesh {path}: {error}; open the file in Gmsh and correct it") from None
    except InputError as error:
        raise InputError(f"mesh {path}: {error}") from None


def _warn_of_slits(mesh: Mesh, path: Path) -> None:
    twins = (mesh.points[1:] == mesh.points[:-1]).all(axis=1)
    if twins.any():
        warnings.warn(
            f"{path} has two nodes at {position(mesh.points[twins.argmax()])}, so the facets there "
            "are boundary, not interior. If no slit is meant, merge them (Coherence in Gmsh).",
            stacklevel=1,
        )


def _estimate_size(gmsh: Gmsh, path: Path) -> MeshSize | None:
    """A lower estimate for a geometry that is slow to mesh, from the volume of a coarse trial."""
    edge, extents = gmsh("largest_cell")
    d = len(extents)
    if not extents or edge <= 0:
        return None
    cubes_in_box = math.prod(extent / edge for extent in extents)
    if not _QUICKLY_MESHED_CUBES < cubes_in_box < math.inf:
        return None
    try:
        with gmsh_session() as trial, warnings.catch_warnings(action="ignore"):
            open_file(trial, path)
            trial("generate", (cubes_in_box / _TRIAL_CUBES) ** (1 / d))
            mesh = _extract(trial, straight_simplices(trial, path))
    except InputError:  # Some geometries can only be meshed finely.
        return None
    edges = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    cubes = np.abs(np.linalg.det(edges / edge)).sum() / math.factorial(d)
    return MeshSize(tuple(int(count * cubes) for count in _ENTITIES_PER_CUBE[d]))


def _extract(gmsh: Gmsh, d: int) -> Mesh:
    tags, coordinates, scale = map(np.asarray, gmsh("nodes"))
    order = np.argsort(tags)

    def vertices(nodes: ArrayLike, per_row: int) -> Indices:
        if not np.isin(nodes, tags).all():
            raise InputError("it is damaged (an element has an unknown node); save it again")
        return order[np.searchsorted(tags, nodes, sorter=order)].reshape(-1, per_row)

    groups = [
        TaggedFacets(
            dimension, number, unicodedata.normalize("NFC", name).strip(), vertices(nodes, d)
        )
        for dimension, number, name, nodes in gmsh("groups", d - 1)
    ]
    cells = vertices(gmsh("simplices", d), d + 1)
    mesh = build_mesh(scale * coordinates.reshape(-1, 3), cells, groups)
    return replace(mesh, gmsh_version=gmsh("version"))
