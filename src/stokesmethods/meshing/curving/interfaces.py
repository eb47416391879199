"""The facets between regions, seen as boundaries."""

from dataclasses import replace

import numpy as np

from stokesmethods.meshing.curving.faceting import polygon_error
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.topology import local_facets, neighbouring_sides, rank_rows
from stokesmethods.support.arrays import Indices


def cut_apart(mesh: Mesh) -> tuple[Mesh, Indices]:
    """The mesh cut along the interfaces between zones, and each new vertex's original number.

    Both sides of every interface become boundary facets, listed after the mesh's own.
    """
    if not mesh.zones.any():
        return mesh, np.arange(len(mesh.points))
    d, count = mesh.dimension, len(mesh.points)
    pairs = neighbouring_sides(rank_rows(mesh.cells[:, local_facets(d)].reshape(-1, d)))
    zones = mesh.zones[pairs // (d + 1)]
    cells, sides = np.divmod(pairs[zones[:, 0] != zones[:, 1]].ravel(), d + 1)
    copies, renumbered = np.unique(mesh.cells + count * mesh.zones[:, None], return_inverse=True)
    apart = replace(
        mesh,
        points=mesh.points[copies % count],
        cells=renumbered,
        boundary_cells=np.append(mesh.boundary_cells, cells),
        boundary_sides=np.append(mesh.boundary_sides, sides),
    )
    return apart, copies % count


def interface_error(mesh: Mesh) -> float:
    """As `polygon_error`, for straight cells on the curves between regions."""
    apart, outer = cut_apart(mesh)[0], len(mesh.boundary_cells)
    if len(apart.boundary_cells) == outer:
        return 0.0
    return polygon_error(apart, np.arange(len(apart.boundary_cells)) >= outer)[0]
