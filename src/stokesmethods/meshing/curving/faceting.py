"""Where straight facets stand for a curved boundary, and what that costs.

Two boundary facets meet in a *ridge*. One at which the true surface is not smooth is a *crease*.
"""

import numpy as np

from stokesmethods.meshing.curving.curves import NEGLIGIBLE
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.polynomials import lattice
from stokesmethods.meshing.topology import label_pieces, local_facets, neighbouring_sides, rank_rows
from stokesmethods.support.arrays import Floats, Indices, Mask

SLIGHTEST, SHARPEST = 1e-4, 0.95
"""Facets that meet at an angle in this range, in radians, are taken to approximate a curve.
Gmsh gives a circle at least seven segments, which meet at 0.9."""
_MEAN_GAP = {2: 1 / 12, 3: 1 / 4}
"""By dimension: a facet's mean distance from its curve, over its size times its angle."""


def turns(mesh: Mesh) -> Floats:
    """For each straight boundary facet that is part of a curve, the angle that it subtends."""
    sides, angles = _bent_ridges(mesh)
    pairs = sides // mesh.dimension
    # A lone kink between flat walls is a corner. A curve has facets that turn the same way twice.
    signs = np.repeat(np.sign(angles), 2)
    in_a_row = np.abs(np.bincount(pairs.ravel(), signs, len(mesh.boundary_cells)))
    has_a_curve = (in_a_row >= 2).sum() >= 2
    return kinks(mesh) * has_a_curve


def kinks(mesh: Mesh) -> Floats:
    """For each straight boundary facet, half the sum of the shallow angles to its neighbours."""
    sides, angles = _bent_ridges(mesh)
    facets = sides.ravel() // mesh.dimension
    return np.bincount(facets, np.repeat(np.abs(angles), 2), len(mesh.boundary_cells)) / 2


def ridges(mesh: Mesh) -> tuple[Indices, Floats]:
    """The boundary's ridges: its vertices in 2D, and its edges in 3D.

    Returns:
        The two sides (ridges, 2) that meet at each, where side s is local facet s % d of boundary
        facet s // d; and the angle by which the boundary turns, negative if it is re-entrant.
    """
    d, normals = mesh.dimension, mesh.boundary_normals
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    sides = neighbouring_sides(
        rank_rows(mesh.boundary_vertices[:, local_facets(d - 1)].reshape(-1, d - 1))
    )
    first, second = sides.T // d
    chords = np.linalg.norm(normals[first] - normals[second], axis=1)
    centres = mesh.points[mesh.boundary_vertices].mean(axis=1)
    rises = np.einsum("fi,fi->f", centres[first] - centres[second], normals[first])
    return sides, np.copysign(2 * np.arcsin(np.minimum(chords / 2, 1)), rises)


def flat_facets(mesh: Mesh, sides: Indices, angles: Floats) -> Mask:
    """Which boundary facets lie on a flat wall. `sides` and `angles` are the mesh's `ridges`.

    A flat wall has a vertex in its interior, unlike the coplanar strips of a faceted cylinder.
    """
    vertices = mesh.boundary_vertices
    planes = label_pieces(len(vertices), sides[np.abs(angles) < SLIGHTEST] // mesh.dimension)
    lowest, highest = np.full(len(mesh.points), len(planes)), np.full(len(mesh.points), -1)
    np.minimum.at(lowest, vertices, planes[:, None])
    np.maximum.at(highest, vertices, planes[:, None])
    return np.isin(planes, lowest[lowest == highest])


def _bent_ridges(mesh: Mesh) -> tuple[Indices, Floats]:
    """The `ridges` at which straight facets meet at a shallow angle."""
    sides, angles = ridges(mesh)
    pairs = sides // mesh.dimension
    is_straight = ~np.isin(mesh.boundary_cells, mesh.curves.cells)[pairs].any(axis=1)
    bent = (np.abs(angles) > SLIGHTEST) & (np.abs(angles) < SHARPEST) & is_straight
    return sides[bent], angles[bent]


def chord_gaps(mesh: Mesh) -> Floats:
    """For each straight boundary facet, its mean distance from the curve that it stands for.

    Where facets were subdivided, those at the kinks stand in for the others.
    """
    d, areas = mesh.dimension, np.linalg.norm(mesh.boundary_normals, axis=1)
    sides, angles = _bent_ridges(mesh)
    ends = mesh.points[mesh.boundary_vertices[:, local_facets(d - 1)].reshape(-1, d - 1)[sides]]
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, -1], axis=2) if d == 3 else 1
    # A parabola's mean height is a twelfth of its chord times the angle that it turns through.
    gaps = angles[:, None] * (d - 1) ** 2 * areas[sides // d] / lengths / 24
    return (
        np.abs(np.bincount(sides.ravel() // d, gaps.ravel(), len(areas)))
        * 4**mesh.origin.subdivisions
    )


def is_curved(mesh: Mesh) -> Mask:
    """For each boundary facet, whether it bulges out of its plane, or stands for one that would."""
    normals, weights = mesh.boundary_normals, lattice(mesh.dimension, mesh.curves.order)
    areas = np.linalg.norm(normals, axis=1)
    rises = np.abs(np.einsum("fni,fi->fn", mesh.curves.on(mesh.boundary_cells), normals))
    rises = (rises * (weights.T[mesh.boundary_sides] == 0)).max(axis=1) / areas
    bulging = rises > NEGLIGIBLE * areas ** (1 / (mesh.dimension - 1))
    return bulging | (turns(mesh) > 0) if mesh.origin.polygon_error else bulging


def polygon_error(mesh: Mesh, among: Mask | bool = True) -> tuple[float, float]:
    """The effect of straight facets on a curved wall, counting only the facets `among`.

    Returns:
        A rough relative error in flow rates and forces, which is that of a pipe whose wall is
        displaced as much; and the greatest distance from the true wall.
    """
    angles = turns(mesh) * among
    if not angles.any():
        return 0.0, 0.0
    d, areas = mesh.dimension, np.linalg.norm(mesh.boundary_normals, axis=1)
    edges = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    volume = np.abs(np.linalg.det(edges)).sum() / (2 if d == 2 else 6)
    sizes, areas_bent = areas ** (1 / (d - 1)), areas * (angles > 0)
    displacement = areas_bent @ (angles * sizes) * _MEAN_GAP[d] / areas_bent.sum()
    radius = (areas_bent @ sizes) / (areas_bent @ angles)
    error = (d + 1) * displacement / min(radius, 3 * volume / areas.sum())
    return float(error), float((angles * sizes).max() / 3)
