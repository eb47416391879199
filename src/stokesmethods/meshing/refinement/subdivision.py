"""A mesh whose cells are parts of another's, with its groups and its curves."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stokesmethods.meshing.curving.curves import Curves
from stokesmethods.meshing.mesh import Group, Mesh, build_mesh
from stokesmethods.meshing.polynomials import barycentric, lagrange_basis
from stokesmethods.meshing.topology import find_rows, local_facets, rank_rows
from stokesmethods.support.arrays import Floats, Indices

_ENTRIES_AT_ONCE = 2_000_000
_WEIGHT_SCALE = 2**30
"""Refinement only halves edges, so barycentric coordinates times this are integers."""


@dataclass(frozen=True)
class Nesting:
    """Where the cells of a finer mesh lie in those of a coarser one."""

    parents: Indices
    """(cells,): the coarse cell that holds each fine one."""
    weights: Floats
    """(cells, d + 1, d + 1): the barycentric coordinates of each vertex in the parent."""

    def __getitem__(self, cells: Indices) -> Self:
        return type(self)(self.parents[cells], self.weights[cells])

    def interpolated(self, nodes: Floats, values: Floats) -> Floats:
        """Interpolate from the coarse cells to the fine ones, at the reference `nodes` of each.

        `values` is (coarse cells, nodes, components), and the result (cells, nodes, components).
        """
        count, d = nodes.shape
        found = np.empty((len(self.parents), *values.shape[1:]))
        # Cells that lie alike in their parents share a matrix, so they are taken together.
        kinds = rank_rows((self.weights * _WEIGHT_SCALE).astype(np.int64).reshape(-1, (d + 1) ** 2))
        order, step = np.argsort(kinds), _ENTRIES_AT_ONCE // count**2
        for cells in np.split(order, range(step, len(order), step)):
            _, first, kind = np.unique(kinds[cells], return_index=True, return_inverse=True)
            points = (barycentric(nodes) @ self.weights[cells[first]])[..., 1:]
            matrices = lagrange_basis(nodes, points.reshape(-1, d)).reshape(-1, count, count)
            found[cells] = matrices[kind] @ values[self.parents[cells]]
        return found

    def reordered(self, before: Floats, after: Floats) -> Self:
        """This nesting after the fine cells and their vertices have been renumbered.

        `before` and `after` are their vertex coordinates (cells, d + 1, d) in the two orders.
        """
        from scipy.spatial import KDTree

        cells = KDTree(before.mean(axis=1)).query(after.mean(axis=1))[1]
        vertices = np.abs(after[:, :, None] - before[cells, None]).sum(axis=3).argmin(axis=2)
        return type(self)(self.parents[cells], self.weights[cells[:, None], vertices])


def subdivided(mesh: Mesh, cells: Indices, nesting: Nesting) -> tuple[Mesh, Floats]:
    """Build the refinement of `mesh` that has these `cells`. It keeps the same curved shape.

    Returns:
        The fine mesh, in canonical order; and the vertex coordinates (cells, d + 1, d) in the order
        of `cells`, for `Nesting.reordered`.
    """
    d, curves = mesh.dimension, mesh.curves
    corners = nesting.weights @ mesh.points[mesh.cells[nesting.parents]]
    bent = np.flatnonzero(np.isin(nesting.parents, curves.cells))
    displacements = np.zeros((0, *curves.displacements.shape[1:]))
    if len(bent):
        within = replace(nesting[bent], parents=curves.cells.searchsorted(nesting.parents[bent]))
        displacements = within.interpolated(curves.nodes, curves.displacements)
        weights = barycentric(curves.nodes)
        of_vertices = displacements[:, weights.argmax(axis=0)]
        corners[bent] += of_vertices
        displacements -= weights @ of_vertices
    points = np.empty((cells.max() + 1, d))
    points[cells] = corners
    # The old vertices stay where they were, to the last bit.
    is_old = nesting.weights.max(axis=2) == 1
    old = np.take_along_axis(mesh.cells[nesting.parents], nesting.weights.argmax(axis=2), axis=1)
    points[cells[is_old]] = mesh.points[old[is_old]]

    # A side lies on its parent's side if none of its vertices has a weight on the opposite vertex.
    facets = local_facets(d)
    child, side, parents_side = np.nonzero((nesting.weights == 0)[:, facets].all(axis=2))
    parts = cells[child[:, None], facets[side]]
    wholes = mesh.cells[nesting.parents[child, None], facets[parents_side]]

    def split(group: Group) -> Group:
        own = np.flatnonzero(np.isin(nesting.parents, group.cells))
        if group.dimension != d - 1:
            return replace(group, cells=own)
        return replace(group, vertices=parts[find_rows(group.vertices, wholes) >= 0])

    inherited = Curves.of(bent, displacements, corners[bent]) if len(bent) else None
    fine = build_mesh(points, cells, map(split, mesh.groups), (), inherited)
    halvings = np.log2(len(fine.boundary_cells) / len(mesh.boundary_cells)) / (d - 1)
    origin = replace(mesh.origin, subdivisions=mesh.origin.subdivisions + float(halvings))
    return replace(fine, origin=origin), points[cells]
