"""What a mesh must satisfy. Every test is a ratio, so units and grading do not matter."""

import numpy as np

from stokesmethods.meshing.topology import determinants, neighbouring_sides
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position

MAX_ASPECT_RATIO = 1e10
_OUT_OF_PLANE = 1e-9


def checked_coordinates(points: Floats, dimension: int) -> Floats:
    """The coordinates that matter: a planar mesh loses its constant z."""
    if not np.isfinite(points).all():
        raise InputError("a node's coordinates are not finite; save the mesh again")
    extent = np.ptp(points, axis=0)
    if (extent[dimension:] > _OUT_OF_PLANE * extent.max()).any():
        spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if spread[-1] <= _OUT_OF_PLANE * spread[0]:
            raise InputError("its plane is tilted in 3D; rotate it so that z is constant")
        raise InputError(
            "it is a curved surface in 3D, with triangles but no tetrahedra; for a 3D flow, mesh "
            "the volume (gmsh -3) and put it in a Physical Volume, or give the closed surface as "
            "an STL file or a STEP solid; for a 2D flow, make z constant"
        )
    return points[:, :dimension] + 0.0  # Adding zero turns −0 into 0.


def check_cells(points: Floats, cells: Indices, facets: Indices) -> None:
    """Refuse flat and overlapping cells.

    `facets` (cells · (d + 1),) is the global number of each local facet of each cell.
    """
    corners = cells.shape[1]

    def near(cell: int | np.integer) -> str:
        return position(points[cells[cell]].mean(axis=0))

    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    lengths = np.abs(edges).max(axis=(1, 2), keepdims=True)
    volumes = determinants(edges / np.where(lengths > 0, lengths, 1))
    if (flat := np.abs(volumes) * MAX_ASPECT_RATIO < 1).any():
        raise InputError(
            f"{flat.sum()} cell(s) are flat, with no {'area' if corners == 3 else 'volume'}; "
            f"remesh near {near(flat.argmax())}"
        )

    pairs = neighbouring_sides(facets)
    neighbours = pairs // corners
    # Neighbours must lie on opposite sides of their facet. A cell's side is the sign of its volume,
    # flipped if the facet's local index is odd.
    side = (volumes[neighbours] > 0) ^ (pairs % corners % 2 == 1)
    overlapping = (side[:, 0] == side[:, 1]) | (np.bincount(facets)[facets[pairs[:, 0]]] > 2)
    if overlapping.any():
        raise InputError(
            f"cells overlap near {near(neighbours[overlapping.argmax(), 0])}; remove surfaces or "
            "volumes that overlap, or mesh a curved boundary more finely there"
        )
