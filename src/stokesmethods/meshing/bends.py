"""Where straight facets stand for a curved boundary, and what that costs."""

import numpy as np

from stokesmethods.meshing.curves import NEGLIGIBLE
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.polynomials import lattice
from stokesmethods.meshing.topology import local_facets, neighbouring_sides, rank_rows
from stokesmethods.support.arrays import Floats, Mask

_SLIGHTEST, _SHARPEST = 1e-4, 0.95
"""Radians between facets that sample a curve. Gmsh gives a circle at least seven segments."""


def turns(mesh: Mesh) -> Floats:
    """For each straight boundary facet that is part of a curve, the angle that it subtends."""
    d, normals = mesh.dimension, mesh.boundary_normals
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    ridges = rank_rows(mesh.boundary_vertices[:, local_facets(d - 1)].reshape(-1, d - 1))
    pairs = neighbouring_sides(ridges) // d
    angles = 2 * np.arcsin(
        np.minimum(np.linalg.norm(normals[pairs[:, 0]] - normals[pairs[:, 1]], axis=1) / 2, 1)
    )
    is_straight = ~np.isin(mesh.boundary_cells, mesh.curves.cells)
    bent = (angles > _SLIGHTEST) & (angles < _SHARPEST) & is_straight[pairs].all(axis=1)
    # A lone kink between flat walls is a corner. A curve has facets that turn the same way twice.
    centres = mesh.points[mesh.boundary_vertices].mean(axis=1)
    signs = np.sign(
        np.einsum("fi,fi->f", np.diff(centres[pairs], axis=1)[:, 0], normals[pairs[:, 0]])
    )
    in_a_row = np.abs(np.bincount(pairs[bent].ravel(), np.repeat(signs[bent], 2), len(normals)))
    if (in_a_row >= 2).sum() < 2:
        return np.zeros(len(normals))
    return np.bincount(pairs[bent].ravel(), np.repeat(angles[bent], 2), len(normals)) / 2


def is_curved(mesh: Mesh) -> Mask:
    """For each boundary facet, whether it bulges out of its plane, or stands for one that would."""
    normals, weights = mesh.boundary_normals, lattice(mesh.dimension, mesh.curves.order)
    areas = np.linalg.norm(normals, axis=1)
    rises = np.abs(np.einsum("fni,fi->fn", mesh.curves.on(mesh.boundary_cells), normals))
    rises = (rises * (weights.T[mesh.boundary_sides] == 0)).max(axis=1) / areas
    bulging = rises > NEGLIGIBLE * areas ** (1 / (mesh.dimension - 1))
    return bulging | (turns(mesh) > 0) if mesh.origin.polygon_error else bulging


def polygon_error(mesh: Mesh) -> tuple[float, float]:
    """A rough relative error in flow rates and forces, and the greatest gap to the true wall.

    The error is that of a pipe whose wall is displaced as much.
    """
    angles = turns(mesh)
    if not angles.any():
        return 0.0, 0.0
    d, areas = mesh.dimension, np.linalg.norm(mesh.boundary_normals, axis=1)
    edges = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    volume = np.abs(np.linalg.det(edges)).sum() / (2 if d == 2 else 6)
    sizes, areas_bent = areas ** (1 / (d - 1)), areas * (angles > 0)
    displacement = areas_bent @ (angles * sizes) / (12 if d == 2 else 4) / areas_bent.sum()
    radius = (areas_bent @ sizes) / (areas_bent @ angles)
    error = (d + 1) * displacement / min(radius, 3 * volume / areas.sum())
    return float(error), float((angles * sizes).max() / 3)
