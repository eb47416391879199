"""Places on the boundary where the true stress is infinite. Every rank finds all of them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stokesmethods.cases.flow import Condition
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.meshing.curving.faceting import SHARPEST, ridges
from stokesmethods.meshing.polynomials import barycentric, lattice_points
from stokesmethods.meshing.topology import local_facets
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError

_SAMPLES = 16
"""An edge is sampled at the ends of this many equal pieces."""
_LEAST_KINK = 0.3
"""In radians. The stress at a shallower re-entrant edge grows too slowly to matter."""
_INSET = 1e-7
"""The velocity is taken this far inside each facet, so that a step has that facet's value."""
_LEAST_JUMP = 0.02
"""The least difference that is a jump, as a fraction of the greatest value on the boundary."""
_CHORDS = 3
"""A formula that vanishes on a curve misses its chords by so many times the polygon's error."""
_MOST_IGNORED_JUMP = 0.5
"""However coarse the polygon, a difference above this fraction of the greatest value is a jump."""
_STEEP, _TINY = 0.1, 1e-3
"""A change by `_STEEP` of the greatest value is a jump too, if it is across one facet that is
smaller than `_TINY` of the moving boundary's width."""
_REACH = 0.25
"""A jump spoils the error and the dissipation within this fraction of the clearance around it."""
_FACING = 0.3
"""The clearance ends at the nearest facet that faces the jump by at least this cosine."""
_MOST_PROBED = 100
"""The clearance is measured from at most this many points."""


@dataclass(frozen=True)
class Singularities:
    facets: Indices
    """The mesh's boundary facets that touch a singularity."""
    points: Floats
    """(n, d): points that sample the singular vertices or edges."""
    reach: float = 0.0
    """For jumps, the distance within which they dominate the flow."""

    def distances(self, points: Floats) -> Floats:
        from scipy.spatial import KDTree

        return KDTree(self.points).query(points)[0]

    def fading(self, points: Floats) -> Floats:
        """1 far from every jump, falling to 0 towards one."""
        if not len(self.points):
            return np.ones(len(points))
        return np.minimum(self.distances(points) / self.reach, 1) ** 2


def sharp_edges(boundary: BoundaryFacets) -> Singularities:
    """Re-entrant edges, and those at which a wall goes straight on as an opening or a slip wall.

    The stress there grows as about one over the root of the distance.
    """
    d, (sides, angles) = boundary.mesh.dimension, ridges(boundary.mesh)
    normals = boundary.area_normals(np.eye(d)[:, 1:])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    origin = boundary.mesh.origin
    least = SHARPEST if origin.polygon_error or origin.dents else _LEAST_KINK
    is_sharp = _differences(normals, sides) > 2 * np.sin(least / 2)
    walls = boundary.fixed[sides // d].sum(axis=1)
    is_periodic = boundary.of_kind("periodic")[sides // d].any(axis=1)
    is_reentrant_wall = is_sharp & (angles < 0) & (walls > 0)
    is_end_of_wall = (walls == 1) & (angles < SHARPEST)
    found = is_reentrant_wall | is_end_of_wall
    return _along(boundary, sides[found & ~is_periodic])


def velocity_jumps(boundary: BoundaryFacets, time: float) -> Singularities:
    """Where the given velocity jumps, as at the ends of a lid or the rim of a uniform inflow.

    The stress there grows as one over the distance, so the dissipation and the forces are infinite.
    """
    walls = [c for c in boundary.conditions if c.kind == "velocity"]
    velocities = _at_corners(boundary, walls, time, boundary.mesh.dimension)
    velocities[boundary.of_kind("flow_rate")] = 0  # Only its rim matters, and is at rest.
    return _jumps(boundary, velocities)


def scalar_jumps(
    boundary: BoundaryFacets, conditions: Iterable[Condition], time: float
) -> Singularities:
    """Where a scalar's given value jumps, as where a hot wall meets a cold inlet.

    The flux there grows as one over the distance.
    """
    values = _at_corners(boundary, [c for c in conditions if c.kind == "value"], time, 1)
    return _jumps(boundary, values - np.nanmin(values, initial=np.inf))


def _jumps(boundary: BoundaryFacets, values: Floats) -> Singularities:
    sides = ridges(boundary.mesh)[0]
    sizes = np.linalg.norm(values, axis=2)
    if not (top := np.nanmax(sizes, initial=0)):
        return _along(boundary, sides[:0])
    width = np.ptp(boundary.corners[(sizes > _LEAST_JUMP * top).any(axis=1)], axis=(0, 1)).max()
    of_polygon = min(_CHORDS * boundary.mesh.origin.polygon_error, _MOST_IGNORED_JUMP)
    least = max(_LEAST_JUMP, of_polygon) * top
    between = _along(boundary, sides[_differences(values, sides) > least])
    is_tiny = np.ptp(boundary.corners, axis=1).max(axis=1) < _TINY * width
    is_steep = np.linalg.norm(np.ptp(values, axis=1), axis=1) > _STEEP * top
    within = np.flatnonzero(is_tiny & is_steep)
    points = np.vstack([between.points, boundary.corners[within].mean(axis=1)])
    reach = _REACH * min(float(width), _clearance(boundary, points))
    return Singularities(np.union1d(between.facets, within), points, reach)


def _clearance(boundary: BoundaryFacets, points: Floats) -> float:
    """The least distance across the fluid from the points to a wall, or to a body."""
    normals = boundary.straight_normals
    normals, room = normals / np.linalg.norm(normals, axis=1, keepdims=True), np.inf
    centres = boundary.corners.mean(axis=1)
    for point in points[:: len(points) // _MOST_PROBED + 1]:
        distances = np.linalg.norm(centres - point, axis=1)
        is_facing = ((centres - point) * normals).sum(axis=1) > _FACING * distances
        room = distances[is_facing].min(initial=room)
    return float(room)


def _at_corners(
    boundary: BoundaryFacets, conditions: list[Condition], time: float, components: int
) -> Floats:
    """(facets, d, components): the data at each facet's vertices, or NaN where there are none."""
    d = boundary.mesh.dimension
    points = np.eye(d)[:, 1:] * (1 - _INSET) + _INSET / d
    values = np.full((len(boundary.corners), d, components), np.nan)
    for condition in conditions:
        with suppress(InputError):  # A formula need be finite only where the method evaluates it.
            given = boundary.values(condition, points, condition.facets, time)
            values[condition.facets] = np.atleast_3d(given)
    return values


def _on_ridges(at_corners: Floats) -> Floats:
    """(sides, d − 1, components), from vectors at each facet's vertices."""
    d = at_corners.shape[1]
    return at_corners[:, local_facets(d - 1)].reshape(-1, d - 1, at_corners.shape[2])


def _differences(at_corners: Floats, sides: Indices) -> Floats:
    """For each ridge, the greatest difference between the values on its two facets."""
    first, second = _on_ridges(at_corners)[sides.T]
    return np.linalg.norm(first - second, axis=2).max(axis=1)


def _along(boundary: BoundaryFacets, sides: Indices) -> Singularities:
    d = boundary.mesh.dimension
    weights = barycentric(lattice_points(1, _SAMPLES)) if d == 3 else np.ones((1, 1))
    points = weights @ _on_ridges(boundary.corners)[sides[:, 0]]
    return Singularities(np.unique(sides // d), points.reshape(-1, d))
