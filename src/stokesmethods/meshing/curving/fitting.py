"""A smooth boundary through the vertices of a faceted one, between its creases.

Around each vertex, a quadric is fitted to the vertices nearby. Spheres, cylinders and cones are
quadrics, so they come back as they were. Between the vertices the quadrics are blended.
"""

import numpy as np
from scipy import sparse

from stokesmethods.meshing.curving.curves import Curves
from stokesmethods.meshing.curving.faceting import SHARPEST, SLIGHTEST, flat_facets, ridges
from stokesmethods.meshing.curving.from_geometry import Nodes, along_shapes
from stokesmethods.meshing.curving.interfaces import cut_apart
from stokesmethods.meshing.mesh import Group, Mesh
from stokesmethods.meshing.topology import label_pieces, local_facets, rank_rows
from stokesmethods.support.arrays import Floats, Indices, Mask

_FILLET_AREA_RATIO = 5
"""A facet this many times as large as its neighbour is a flat wall beside a fillet."""
_RING_WEIGHTS = (1.0, 0.3, 0.03)
"""The least-squares weights of vertices that are one, two and three edges away."""
_FACING_AWAY = -0.2
"""The cosine between normals below which a vertex is on the far side of a thin body."""
_PENALTIES = (1e-12, 1e-9, 1e-6)
"""Regularise the tilt, the paraboloid's terms and the quadric's other terms. So a fit to few
vertices prefers a plane, then a paraboloid, and only then a full quadric."""
_NEWTON_STEPS = 8
_CREASE_DAMPING = 1e-2
"""Keeps a node near its chord where the two surfaces of a crease hardly cross."""


def fitted(whole: Mesh, order: int) -> Curves:
    """Curves of this `order` for a straight mesh, fitted to its boundary and region interfaces."""
    mesh, originals = cut_apart(whole)
    d, (sides, angles) = mesh.dimension, ridges(mesh)
    is_flat = flat_facets(mesh, sides, angles)
    is_smooth = _are_smooth(mesh, sides, angles, is_flat)
    quadrics, facets = _Quadrics(mesh, sides[is_smooth]), np.flatnonzero(~is_flat)
    creases = sides[~is_smooth & ~is_flat[sides // d].all(axis=1)]
    # A crease's flat side comes second, since its nodes are projected onto the second side last.
    creases = np.take_along_axis(creases, np.argsort(is_flat[creases // d], axis=1), axis=1)
    ends = _corners_of(creases, d)

    def project(shape: Group, nodes: Nodes) -> Floats:
        if shape.name == "facets":
            corners = d * facets[nodes.simplices, None] + np.arange(d)
            return quadrics.project(nodes.points, nodes.weights, [corners])
        either = list(ends[nodes.simplices].swapaxes(0, 1))
        on_both = quadrics.project(nodes.points, nodes.weights, either)
        return quadrics.project(on_both, nodes.weights, either[1:])

    shapes = [Group(d - 1, 0, "facets", originals[mesh.boundary_vertices[facets]])]
    if d == 3:
        shapes.append(Group(1, 1, "creases", originals[mesh.boundary_vertices.ravel()[ends[:, 0]]]))
    return along_shapes(whole, [shape for shape in shapes if len(shape.vertices)], order, project)


def _are_smooth(mesh: Mesh, sides: Indices, angles: Floats, is_flat: Mask) -> Mask:
    """For each ridge, whether one smooth surface goes on across it."""
    pairs, areas = sides // mesh.dimension, np.linalg.norm(mesh.boundary_normals, axis=1)
    member = np.zeros((len(areas), len(mesh.groups) + 1), dtype=np.int8)
    for column, group in enumerate(mesh.groups):
        member[group.facets, column] = 1
    names = rank_rows(member)[pairs]
    are_alike = areas[pairs].max(axis=1) < _FILLET_AREA_RATIO * areas[pairs].min(axis=1)
    is_bent = (np.abs(angles) < SHARPEST) & are_alike & ~is_flat[pairs].any(axis=1)
    return (is_bent | (np.abs(angles) < SLIGHTEST)) & (names[:, 0] == names[:, 1])


def _corners_of(sides: Indices, d: int) -> Indices:
    """(..., d − 1): the ends of ridges. Corner c is vertex c % d of boundary facet c // d."""
    return d * (sides // d)[..., None] + local_facets(d - 1)[sides % d]


class _Quadrics:
    """A fitted quadric for each *fan*: the facets around a vertex with no crease between them."""

    def __init__(self, mesh: Mesh, smooth: Indices) -> None:
        d, vertices = mesh.dimension, mesh.boundary_vertices.ravel()
        links = _corners_of(smooth, d).swapaxes(1, 2).reshape(-1, 2)
        first, self._fans = np.unique(label_pieces(len(vertices), links), return_inverse=True)
        self._origins = mesh.points[vertices[first]]
        facets = np.arange(len(vertices)) // d
        touching = sparse.csr_array((np.ones(len(facets)), (self._fans, facets)))
        normals = mesh.boundary_normals
        normals = touching @ (normals / np.linalg.norm(normals, axis=1, keepdims=True))
        # The first row of each frame is along the normal, and the others are across it.
        self._frames = np.linalg.svd(normals[:, None])[2]
        self._frames[:, 0] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        self._fit(*self._stencils(touching @ touching.T))

    def project(self, points: Floats, weights: Floats, surfaces: list[Indices]) -> Floats:
        """Move points (n, d) onto the intersection of `surfaces`, by Newton's method.

        A surface is an array of facet corners (n, m), whose quadrics are blended by `weights`.
        """
        damping = _CREASE_DAMPING * (len(surfaces) > 1) * np.eye(len(surfaces))
        for _ in range(_NEWTON_STEPS):
            levels = [self._level(points, self._fans[corners], weights) for corners in surfaces]
            heights, slopes = (np.stack(each, axis=1) for each in zip(*levels, strict=True))
            steps = np.linalg.solve(slopes @ slopes.mT + damping, heights[..., None])
            points = points - (steps * slopes).sum(axis=1)
        return points

    def _level(self, points: Floats, fans: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """The approximate signed distance of points from a blended surface, and its gradient."""
        offsets = points[:, None] - self._origins[fans]
        bends = np.einsum("pvij,pvj->pvi", self._curvatures[fans], offsets)
        heights = ((self._normals[fans] + bends) * offsets).sum(axis=2)
        slopes = self._normals[fans] + 2 * bends
        weights = weights / np.linalg.norm(slopes, axis=2)
        return (weights * heights).sum(axis=1), (weights[..., None] * slopes).sum(axis=1)

    def _stencils(self, neighbours: sparse.csr_array) -> tuple[Indices, Indices, Floats]:
        """The equations of the fit, as three arrays: a fan, a fan near it, and a weight."""
        reach, rings = sparse.eye_array(neighbours.shape[0], format="csr"), 0
        for _ in _RING_WEIGHTS:
            reach = (reach @ neighbours).sign()
            rings = rings + reach
        own, other, counts = sparse.find(rings)
        weights = np.take(_RING_WEIGHTS, len(_RING_WEIGHTS) - counts.astype(int))
        is_apart = (self._origins[own] != self._origins[other]).any(axis=1)
        facing = (self._frames[own, 0] * self._frames[other, 0]).sum(axis=1) > _FACING_AWAY
        return own[is_apart & facing], other[is_apart & facing], weights[is_apart & facing]

    def _fit(self, own: Indices, other: Indices, weights: Floats) -> None:
        """Least squares for n · x + xᵀ C x = 0, where n has the component 1 along the normal."""
        count, d = self._origins.shape
        local = np.einsum(
            "pij,pj->pi", self._frames[own], self._origins[other] - self._origins[own]
        )
        squares = (local**2).sum(axis=1)
        sizes = np.full(count, np.ptp(self._origins, axis=0).max())
        np.minimum.at(sizes, own, np.sqrt(squares))
        rows, columns = np.triu_indices(d)
        # Dividing by the squared distance gives every equation the unit of a curvature.
        terms = np.hstack([local[:, 1:] * sizes[own, None], local[:, rows] * local[:, columns]])
        terms, heights = terms * (weights / squares)[:, None], local[:, 0] * weights / squares
        summing = sparse.csr_array(
            (np.ones(len(own)), (own, np.arange(len(own)))), (count, len(own))
        )
        matrices = np.stack([summing @ (terms * term[:, None]) for term in terms.T], axis=1)
        penalties = np.take(_PENALTIES, [0] * (d - 1) + [1 + (row == 0) for row in rows])
        loads = summing @ (terms * heights[:, None])
        found = np.linalg.solve(matrices + np.diag(penalties), -loads[..., None])[..., 0]

        tilts, curvatures = found[:, : d - 1] * sizes[:, None], np.zeros((count, d, d))
        curvatures[:, rows, columns] = found[:, d - 1 :]
        self._normals = self._frames[:, 0] + (tilts[:, None] @ self._frames[:, 1:])[:, 0]
        self._curvatures = self._frames.mT @ (curvatures + curvatures.mT) @ self._frames / 2
