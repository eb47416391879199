"""Places on the boundary where the true stress is infinite. Every rank finds all of them."""

from dataclasses import dataclass

import numpy as np

from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.meshing.bends import SHARPEST, ridges
from stokesmethods.meshing.polynomials import barycentric, lattice_points
from stokesmethods.meshing.topology import local_facets
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError

_SAMPLES = 16
"""An edge is stood for by the ends of so many pieces."""
_LEAST_KINK = 0.3
"""In radians. The stress at a shallower re-entrant edge grows too slowly to matter."""
_INSET = 1e-7
"""The velocity is taken this far inside each facet, so that a step has that facet's value."""
_LEAST_JUMP = 0.02
"""As a part of the greatest speed on the boundary."""
_TINY, _STEEP = 1e-3, 0.1
"""A jump is also a change by the second part of that speed, within the first part of the width."""
_REACH = 0.25
"""A jump spoils the error and the dissipation within this part of the moving boundary's width."""


@dataclass(frozen=True)
class Places:
    facets: Indices
    """The mesh's boundary facets that touch one."""
    points: Floats
    width: float = 0.0
    """For jumps, the extent of the boundary that moves."""

    def distances(self, points: Floats) -> Floats:
        from scipy.spatial import KDTree

        return KDTree(self.points).query(points)[0]

    def fading(self, points: Floats) -> Floats:
        """1 far from every jump, falling to 0 towards one."""
        if not len(self.points):
            return np.ones(len(points))
        return np.minimum(self.distances(points) / (_REACH * self.width), 1) ** 2


def sharp_edges(boundary: BoundaryFacets) -> Places:
    """Re-entrant edges, and those at which a wall goes straight on as an opening or a slip wall.

    The stress there grows as about one over the root of the distance.
    """
    d, (sides, angles) = boundary.mesh.dimension, ridges(boundary.mesh)
    normals = boundary.area_normals(np.eye(d)[:, 1:])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    least = SHARPEST if boundary.mesh.origin.polygon_error else _LEAST_KINK
    is_sharp = _differences(normals, sides) > 2 * np.sin(least / 2)
    walls = boundary.fixed[sides // d].sum(axis=1)
    is_glued = boundary.of_kind("periodic")[sides // d].any(axis=1)
    found = np.where(is_sharp & (angles < 0), walls > 0, (walls == 1) & (angles < SHARPEST))
    return _along(boundary, sides[found & ~is_glued])


def velocity_jumps(boundary: BoundaryFacets, time: float) -> Places:
    """As at the ends of a lid, or at the rim of a uniform inflow.

    The stress there grows as one over the distance, so the dissipation and the forces are infinite.
    """
    sides, velocities = ridges(boundary.mesh)[0], _at_corners(boundary, time)
    speeds = np.linalg.norm(velocities, axis=2)
    if not (top := np.nanmax(speeds, initial=0)):
        return _along(boundary, sides[:0])
    width = np.ptp(boundary.corners[(speeds > _LEAST_JUMP * top).any(axis=1)], axis=(0, 1)).max()
    between = _along(boundary, sides[_differences(velocities, sides) > _LEAST_JUMP * top])
    is_tiny = np.ptp(boundary.corners, axis=1).max(axis=1) < _TINY * width
    is_steep = np.linalg.norm(np.ptp(velocities, axis=1), axis=1) > _STEEP * top
    within = np.flatnonzero(is_tiny & is_steep)
    points = np.vstack([between.points, boundary.corners[within].mean(axis=1)])
    return Places(np.union1d(between.facets, within), points, float(width))


def _at_corners(boundary: BoundaryFacets, time: float) -> Floats:
    """(facets, d, d): the given velocity at each facet's vertices, or NaN where there is none."""
    d = boundary.mesh.dimension
    points = np.eye(d)[:, 1:] * (1 - _INSET) + _INSET / d
    velocities = np.full(boundary.corners.shape, np.nan)
    for condition in (c for c in boundary.conditions if c.kind == "velocity"):
        try:
            given = boundary.values(condition, points, condition.facets, time)
        except InputError:  # A formula need be finite only where the method evaluates it.
            continue
        velocities[condition.facets] = given
    return velocities


def _on_ridges(at_corners: Floats) -> Floats:
    """(sides, d − 1, d), from vectors at each facet's vertices."""
    d = at_corners.shape[1]
    return at_corners[:, local_facets(d - 1)].reshape(-1, d - 1, d)


def _differences(at_corners: Floats, sides: Indices) -> Floats:
    """For each ridge, the greatest between its two facets."""
    first, second = _on_ridges(at_corners)[sides.T]
    return np.linalg.norm(first - second, axis=2).max(axis=1)


def _along(boundary: BoundaryFacets, sides: Indices) -> Places:
    d = boundary.mesh.dimension
    weights = barycentric(lattice_points(1, _SAMPLES)) if d == 3 else np.ones((1, 1))
    points = weights @ _on_ridges(boundary.corners)[sides[:, 0]]
    return Places(np.unique(sides // d), points.reshape(-1, d))
