"""The boundary's facets, straight or curved, and the condition on each.

The boundary is small, so every rank works on all of it and nothing here needs communication.
"""

from functools import cached_property
from itertools import product

import numpy as np

from stokesmethods.cases.flow import Condition, Kind
from stokesmethods.discretisation.spaces.elements import Elements, quadrature
from stokesmethods.meshing.curving.faceting import is_curved
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.polynomials import (
    barycentric,
    lagrange_basis,
    lagrange_gradients,
    lattice,
    lattice_points,
)
from stokesmethods.meshing.topology import (
    label_pieces,
    local_facets,
    neighbouring_sides,
    node_keys,
    rank_rows,
)
from stokesmethods.support.arrays import Floats, Indices, Mask

type Selection = Indices | Mask | slice

_ALL = slice(None)
# The mean gap to the true boundary as a fraction of the greatest: along a chord, and over the
# facets around a *dent*, which is a cell that was left straight on a curved boundary.
_MEAN_OF_SAG, _MEAN_OF_DENT = 1 / 2, 1 / 4
_KEY_SCALE = 1000
"""Barycentric coordinates are scaled by this and rounded, so that equal nodes compare equal."""


class BoundaryFacets:
    """Arrays run over the mesh's boundary facets, and are in the mesh's own unit."""

    def __init__(self, mesh: Mesh, conditions: tuple[Condition, ...], elements: Elements) -> None:
        self.mesh, self.conditions, self.element = mesh, conditions, elements.facet
        d, order = mesh.dimension, mesh.curves.order
        self.vertices = mesh.boundary_vertices
        self.corners = mesh.points[self.vertices]
        self.straight_normals = mesh.boundary_normals
        self.zones = mesh.zones[mesh.boundary_cells]
        self._shape_nodes = lattice_points(d - 1, order)
        weights = lattice(d, order)
        on_sides = [
            [
                weights.tolist().index([*w[:side], 0, *w[side:]])
                for w in lattice(d - 1, order).tolist()
            ]
            for side in range(d + 1)
        ]
        nodes = np.array(on_sides)[mesh.boundary_sides][..., None]
        self._displacements = np.take_along_axis(mesh.curves.on(mesh.boundary_cells), nodes, axis=1)
        self._is_curved = self._displacements.any(axis=(1, 2))

        self.condition = np.empty(len(self.vertices), dtype=int)
        """For each facet, the index of its condition in `conditions`."""
        twins = [np.zeros((0, 2), dtype=int)]
        for number, condition in enumerate(conditions):
            self.condition[condition.facets] = number
            if condition.twins is not None:
                self.condition[condition.twins] = number
                twins.append(np.column_stack([condition.facets, condition.twins]))
        self.twins: Indices = np.vstack(twins)
        """(pairs, 2): the facets that periodicity identifies with each other."""
        self.fixed = self.of_kind("velocity", "flow_rate")
        self.open = self.of_kind("traction", "pressure")
        self.slip = self.of_kind("slip")
        self.enclosed = not self.open.any()
        """Whether the pressure is only defined up to a constant."""

        self.points, self.weights = quadrature(d - 1, 2 * elements.degree + 8)
        self.basis = self.element.values(self.points)
        normals = self.area_normals(self.points)
        self.areas: Floats = _lengths(normals) @ self.weights
        self.flux_weights: Floats = self.basis.T * self.weights @ normals
        """(facets, nodes, d): ∫ φ n."""

    def of_kind(self, *kinds: Kind) -> Mask:
        return np.array([condition.kind in kinds for condition in self.conditions])[self.condition]

    def positions(self, points: Floats, facets: Selection = _ALL) -> Floats:
        """(facets, points, d), for points of the reference facet."""
        places = barycentric(points) @ self.corners[facets]
        if self._is_curved[facets].any():
            places += lagrange_basis(self._shape_nodes, points) @ self._displacements[facets]
        return places

    def tangents(self, points: Floats, facets: Selection = _ALL) -> Floats:
        """(facets, points, d − 1, d)."""
        corners, slopes = self.corners[facets], lagrange_gradients(self._shape_nodes, points)
        edges, displacements = corners[:, 1:] - corners[:, :1], self._displacements[facets]
        return edges[:, None] + slopes @ displacements[:, None]

    def area_normals(self, points: Floats, facets: Selection = _ALL) -> Floats:
        """(facets, points, d): outward normals, scaled by the facet's measure at each point."""
        straight, curved = self.straight_normals[facets], self._is_curved[facets]
        normals = np.repeat(straight[:, None], len(points), axis=1)
        if curved.any():
            t = self.tangents(points, np.arange(len(self.corners))[facets][curved])
            bent = (
                t[:, :, 0, ::-1] * [1, -1]
                if t.shape[2] == 1
                else np.cross(t[:, :, 0], t[:, :, 1]) / 2
            )
            signs = np.sign(np.einsum("fqi,fi->f", bent, straight[curved]))
            normals[curved] = signs[:, None, None] * bent
        return normals

    def normal_masses(self, facets: Selection) -> Floats:
        """(facets, nodes, nodes · d): ∫ φ_i φ_j n."""
        normals, size = self.area_normals(self.points, facets), self.element.size
        products = np.einsum("q,qi,qj->ijq", self.weights, self.basis, self.basis)
        masses = products.reshape(size * size, -1) @ normals
        return masses.reshape(len(normals), size, size * normals.shape[2])

    def fluxes(self, velocity: Floats, facets: Selection = _ALL) -> Floats:
        """The outward flux of a nodal velocity through each of `facets`."""
        return np.einsum("fni,fni->f", velocity, self.flux_weights[facets])

    def values(self, condition: Condition, points: Floats, facets: Indices, time: float) -> Floats:
        """A condition's data, (facets, points) or (facets, points, d), at reference points."""
        assert condition.values is not None
        places, normals = self.positions(points, facets), self.area_normals(points, facets)
        normals /= _lengths(normals)[..., None]
        d = places.shape[2]
        found = condition.values(places.reshape(-1, d).T, normals.reshape(-1, d).T, time)
        return found.T.reshape(*places.shape[:2], *found.shape[:-1])

    def divergences(
        self, condition: Condition, facets: Indices, steps: Floats, time: float
    ) -> Floats:
        """The mean |div| of a velocity's formula half a gap from each facet, by differences."""
        assert condition.values is not None
        d = self.mesh.dimension
        points, weights = quadrature(d - 1, 2)
        normals = self.area_normals(points, facets)
        normals /= _lengths(normals)[..., None]
        offsets = np.multiply.outer([-0.5, 0.5], self.gaps[facets, None, None] * normals)
        places = self.positions(points, facets) + offsets
        normals = np.broadcast_to(normals, places.shape).reshape(-1, d).T
        total = np.zeros(places.shape[:-1])
        for axis, sign in product(range(d), (-1, 1)):
            moved = places + sign * steps[:, None, None] * np.eye(d)[axis]
            values = condition.values(moved.reshape(-1, d).T, normals, time)
            total += sign * values[axis].reshape(total.shape)
        return np.abs(total).max(axis=0) @ weights / (2 * steps)

    @cached_property
    def gaps(self) -> Floats:
        """About how far, at most, each facet is from the smooth boundary that it stands for."""
        gaps = np.where(self._is_curved, self._curved_gaps, _MEAN_OF_SAG * self.mesh.origin.sag)
        return np.maximum(gaps, self._dents)

    @property
    def mean_gaps(self) -> Floats:
        """The mean distance of each facet from the true boundary, where curved or near a dent."""
        # The error of interpolation changes its sign at every node.
        return np.maximum(self._curved_gaps / self.mesh.curves.order**2, self._dents)

    @cached_property
    def _curved_gaps(self) -> Floats:
        """The gap of each curved facet, estimated from the kinks between it and its neighbours."""
        d, sides = self.mesh.dimension, local_facets(self.mesh.dimension - 1)
        coarser = 2**self.mesh.origin.subdivisions
        normals = self.area_normals(np.eye(d)[:, 1:])
        normals /= _lengths(normals)[..., None]
        turning = coarser * _lengths(normals - np.roll(normals, 1, axis=1)).max(axis=1)
        pairs = neighbouring_sides(rank_rows(self.vertices[:, sides].reshape(-1, d - 1)))
        ends = normals[:, sides].reshape(-1, d - 1, d)[pairs]
        jumps = _lengths(ends[:, 0] - ends[:, 1]).max(axis=1)
        # A larger kink than the facets' own bending explains is an edge of the geometry.
        jumps[jumps > turning[pairs // d].max(axis=1)] = 0
        kinks = np.zeros(len(normals))
        np.maximum.at(kinks, pairs // d, jumps[:, None])
        sizes = _lengths(self.corners - np.roll(self.corners, 1, axis=1)).max(axis=1)
        # A parabola that leaves its chord at half the kink rises by an eighth of kink × chord.
        # Subdivision shortens the chord, and leaves that many fewer facets at a kink.
        gaps = np.minimum(kinks, turning**2) * sizes / 8 * coarser**2
        return gaps * (self._is_curved & is_curved(self.mesh))

    @cached_property
    def _dents(self) -> Floats:
        centres, gaps = self.corners.mean(axis=1), np.zeros(len(self.corners))
        for depth, size, *centre in self.mesh.origin.dents:
            near = _lengths(centres - centre) < size / 2
            gaps[near] = np.maximum(gaps[near], _MEAN_OF_DENT * depth)
        return gaps

    @cached_property
    def shared_nodes(self) -> Indices:
        """(facets, nodes): one number for the nodes at which facets, or periodic twins, meet."""
        weights = np.rint(barycentric(self.element.nodes) * _KEY_SCALE).astype(np.int64)
        numbers = rank_rows(node_keys(self.vertices, weights)).reshape(len(self.vertices), -1)
        if not len(self.twins):
            return numbers
        labels = label_pieces(numbers.max() + 1, numbers[self.twins].mT.reshape(-1, 2))
        return np.unique(labels, return_inverse=True)[1][numbers]


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.square(vectors) @ np.ones(vectors.shape[-1]))
