"""Local refinement by DOLFINx, which bisects longest edges (Plaza and Carey, 2000)."""

from collections.abc import Sequence

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from scipy.spatial import KDTree

from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.periodic import twin_facets
from stokesmethods.meshing.refinement.subdivision import Nesting
from stokesmethods.meshing.topology import label_pieces
from stokesmethods.support.arrays import Floats, Indices, Mask

_JITTER = 1e-3
"""How far periodic vertices are perturbed, as a fraction of the shortest edge on those sides."""
_SAME_POINT = 1e-3
"""A point is an edge's midpoint if it is within this fraction of the edge's length."""


class Bisection:
    """Splits the straight cells of a mesh again and again, on this process alone.

    Args:
        mesh: The coarse mesh.
        periodic: Pairs of sets of boundary facets, which are split alike.
    """

    def __init__(self, mesh: Mesh, periodic: Sequence[tuple[Indices, Indices]] = ()) -> None:
        d = self._dimension = mesh.dimension
        points, self._shifts = _without_ties(mesh, periodic)
        element = basix.ufl.element("P", ("triangle", "tetrahedron")[d - 2], 1, shape=(d,))
        self._domain = dolfinx.mesh.create_mesh(
            MPI.COMM_SELF, mesh.cells.astype(np.int64), ufl.Mesh(element), points
        )
        parents = np.asarray(self._domain.topology.original_cell_index)
        self.nesting = Nesting(parents, _barycentric(self._corners, points[mesh.cells[parents]]))

    @property
    def cells(self) -> Indices:
        return self._domain.geometry.dofmaps[0].astype(np.int64)

    def split(self, cells: Indices) -> None:
        """Halve every edge of these cells, and such others as keep the mesh conforming."""
        d, topology = self._dimension, self._domain.topology
        topology.create_entities(1)
        topology.create_connectivity(1, d)
        marked = np.zeros(topology.index_map(1).size_local, dtype=bool)
        cell_edges = topology.connectivity(d, 1).array.reshape(len(self.nesting.parents), -1)
        marked[cell_edges[cells]] = True
        before = self._corners
        self._domain, parents = self._refined(marked)
        within = _barycentric(self._corners, before[parents])
        self.nesting = Nesting(
            self.nesting.parents[parents], within @ self.nesting.weights[parents]
        )

    @property
    def _corners(self) -> Floats:
        return self._domain.geometry.x[self.cells, : self._dimension]

    def _refined(self, marked: Mask) -> tuple[dolfinx.mesh.Mesh, Indices]:
        """DOLFINx knows no periodicity, so it is asked again until it has split twins alike."""
        twins, middles, lengths = self._twin_edges()
        while True:
            edges = np.flatnonzero(marked).astype(np.int32)
            fine, parents, _ = dolfinx.mesh.refine(self._domain, edges, partitioner=None)
            parents = parents[fine.topology.original_cell_index]
            if not len(twins):
                return fine, parents
            gaps = KDTree(fine.geometry.x[:, : self._dimension]).query(middles)[0]
            is_split = gaps < _SAME_POINT * lengths
            if (is_split[:, 0] == is_split[:, 1]).all():
                return fine, parents
            marked[twins[is_split.any(axis=1)]] = True

    def _twin_edges(self) -> tuple[Indices, Floats, Floats]:
        """Pairs of edges that periodicity makes one, with their midpoints and lengths."""
        d, domain, topology = self._dimension, self._domain, self._domain.topology
        if not self._shifts:
            return np.zeros((0, 2), dtype=int), np.zeros((0, 2, d)), np.zeros((0, 2))
        topology.create_connectivity(d - 1, d)
        topology.create_connectivity(d - 1, 1)
        facets = dolfinx.mesh.exterior_facet_indices(topology)
        edges = dolfinx.mesh.compute_incident_entities(topology, facets, d - 1, 1)
        ends = domain.geometry.x[dolfinx.mesh.entities_to_geometry(domain, 1, edges), :d]
        middles, lengths = ends.mean(axis=1), np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
        tree, pairs = KDTree(middles), []
        for shift in self._shifts:
            gaps, nearest = tree.query(middles + shift)
            found = np.flatnonzero(gaps < _SAME_POINT * lengths)
            pairs.append(np.column_stack([found, nearest[found]]))
        twins = np.vstack(pairs)
        return edges[twins], middles[twins], lengths[twins]


def _without_ties(
    mesh: Mesh, periodic: Sequence[tuple[Indices, Indices]]
) -> tuple[Floats, list[Floats]]:
    """The centred points, and the translation of each periodic pair.

    Periodic vertices are perturbed alike on both sides. That breaks ties between edge lengths, so
    a facet and its twin have the same longest edge.
    """
    points = mesh.points - mesh.points.mean(axis=0)
    if not periodic:
        return points, []
    links = [
        np.column_stack(
            [mesh.boundary_vertices[first].ravel(), twin_facets(mesh, first, second)[1].ravel()]
        )
        for first, second in periodic
    ]
    shifts = [(points[each[:, 1]] - points[each[:, 0]]).mean(axis=0) for each in links]
    corners = points[mesh.boundary_vertices[np.concatenate([first for first, _ in periodic])]]
    shortest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min()
    noise = np.random.default_rng(0).uniform(-1, 1, points.shape) * _JITTER * shortest
    moved = np.unique(np.vstack(links))
    points[moved] += noise[label_pieces(len(points), np.vstack(links))[moved]]
    for _ in links:  # A corner is the copy of a copy, so each pair takes a pass.
        for each, shift in zip(links, shifts, strict=True):
            points[each[:, 1]] = points[each[:, 0]] + shift
    return points, shifts


def _barycentric(points: Floats, corners: Floats) -> Floats:
    """Barycentric coordinates of points (cells, n, d) that are vertices or edge midpoints.

    They are rounded to halves, which makes them exact.
    """
    local = (points - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
    local = np.rint(2 * local) / 2 + 0.0
    return np.concatenate([1 - local.sum(axis=2, keepdims=True), local], axis=2)
