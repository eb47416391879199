"""Gmsh's .geo and .msh files to meshes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from stokesmethods.arrays import Indices
from stokesmethods.errors import InputError
from stokesmethods.files import written_atomically
from stokesmethods.meshing.mesh import Mesh, TaggedFacets, build_mesh
from stokesmethods.meshing.session import Gmsh, gmsh_session
from stokesmethods.meshing.size import MeshSize

MAX_CELLS = 50_000_000


def read_mesh(
    path: str | Path, refine: int = 0, check_size: Callable[[MeshSize], None] | None = None
) -> Mesh:
    """Read a .msh file or mesh a .geo file, and refine it uniformly.

    Args:
        path: The file.
        refine: How often to halve every edge.
        check_size: Called with the final size before refining, so that it can refuse early.
    """
    with _opened(Path(path)) as gmsh:
        mesh = _extract(gmsh)
        size = _refined_size(mesh, refine)
        if check_size:
            check_size(size)
        if refine:
            gmsh("refine", refine)
            mesh = _extract(gmsh)
    return mesh


def write_mesh(source: str | Path, refine: int, target: str | Path) -> None:
    """Save what `read_mesh(source, refine)` gives as a binary MSH 4.1 file, with its groups."""
    with _opened(Path(source)) as gmsh:
        _refined_size(_extract(gmsh), refine)
        gmsh("refine", refine)
        with written_atomically(Path(target)) as partial:
            gmsh("write", str(partial))


def _refined_size(mesh: Mesh, refine: int) -> MeshSize:
    size = mesh.size.refined(refine)
    if size.cells > MAX_CELLS:
        raise InputError(
            f"refine: {refine} gives {size.cells:,} cells, past the limit of {MAX_CELLS:,}; "
            "refine less"
        )
    return size


@contextmanager
def _opened(path: Path) -> Iterator[Gmsh]:
    with gmsh_session() as gmsh:
        if path.suffix == ".geo":
            gmsh("open_geometry", str(path))
            gmsh("generate")
        else:
            gmsh("open_mesh", str(path))
        yield gmsh


def _extract(gmsh: Gmsh) -> Mesh:
    d = max(dimension for _, dimension, _ in gmsh("element_kinds"))
    tags, coordinates = map(np.asarray, gmsh("nodes"))
    order = np.argsort(tags)

    def vertices(nodes: Any, count: int) -> Indices:
        return order[np.searchsorted(tags[order], np.asarray(nodes))].reshape(-1, count)

    groups = [
        TaggedFacets(dimension, number, name, vertices(nodes, d))
        for dimension, number, name, nodes in gmsh("groups", d - 1)
    ]
    return build_mesh(coordinates.reshape(-1, 3), vertices(gmsh("simplices", d), d + 1), groups)
