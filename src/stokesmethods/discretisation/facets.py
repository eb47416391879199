"""The boundary's facets, straight or curved, and the condition on each.

The boundary is small, so every rank works on all of it and nothing here needs communication.
"""

from functools import cached_property

import numpy as np

from stokesmethods.cases.flow import Condition, Kind
from stokesmethods.discretisation.elements import Elements, quadrature
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.polynomials import (
    barycentric,
    lagrange_basis,
    lagrange_gradients,
    lattice,
    lattice_points,
)
from stokesmethods.meshing.topology import label_pieces, node_keys, rank_rows
from stokesmethods.support.arrays import Floats, Indices, Mask

type Selection = Indices | Mask | slice

_ALL = slice(None)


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
        self._bulges = np.take_along_axis(mesh.curves.on(mesh.boundary_cells), nodes, axis=1)
        self._is_curved = self._bulges.any(axis=(1, 2))

        self.condition = np.empty(len(self.vertices), dtype=int)
        twins = [np.zeros((0, 2), dtype=int)]
        for number, condition in enumerate(conditions):
            self.condition[condition.facets] = number
            if condition.twins is not None:
                self.condition[condition.twins] = number
                twins.append(np.column_stack([condition.facets, condition.twins]))
        self.twins: Indices = np.vstack(twins)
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
            places += lagrange_basis(self._shape_nodes, points) @ self._bulges[facets]
        return places

    def tangents(self, points: Floats, facets: Selection = _ALL) -> Floats:
        """(facets, points, d − 1, d)."""
        corners, slopes = self.corners[facets], lagrange_gradients(self._shape_nodes, points)
        return (corners[:, 1:] - corners[:, :1])[:, None] + slopes @ self._bulges[facets][:, None]

    def area_normals(self, points: Floats, facets: Selection = _ALL) -> Floats:
        """(facets, points, d): outward, and as long as the facet would measure at that point."""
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

    @cached_property
    def shared_nodes(self) -> Indices:
        """(facets, nodes): one number for the nodes at which facets, or periodic twins, meet."""
        weights = np.rint(barycentric(self.element.nodes) * 1000).astype(np.int64)
        numbers = rank_rows(node_keys(self.vertices, weights)).reshape(len(self.vertices), -1)
        if not len(self.twins):
            return numbers
        labels = label_pieces(numbers.max() + 1, numbers[self.twins].mT.reshape(-1, 2))
        return np.unique(labels, return_inverse=True)[1][numbers]


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.square(vectors) @ np.ones(vectors.shape[-1]))
