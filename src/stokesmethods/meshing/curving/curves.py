"""Curved cells: polynomial maps of the reference simplex, given at evenly spaced nodes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stokesmethods.meshing.polynomials import (
    degree_of,
    lagrange_basis,
    lagrange_gradients,
    lattice,
    lattice_points,
)
from stokesmethods.meshing.topology import determinants
from stokesmethods.support.arrays import Floats, Indices

NEGLIGIBLE = 1e-8
"""A displacement below this fraction of the cell size is round-off from a file or CAD kernel."""


@dataclass(frozen=True)
class Curves:
    """The cells that are not straight, and how far their nodes are from the straight cells'."""

    cells: Indices
    """In increasing order."""
    displacements: Floats
    """(cells, nodes, d), at the nodes of `lattice`."""

    @classmethod
    def none(cls, dimension: int) -> Self:
        return cls(np.zeros(0, dtype=np.int64), np.zeros((0, dimension + 1, dimension)))

    @classmethod
    def of(cls, cells: Indices, displacements: Floats, corners: Floats) -> Self:
        """Curves for `cells` with vertices `corners`, leaving out those displaced negligibly."""
        sizes = np.ptp(corners, axis=1).max(axis=1)
        kept = np.abs(displacements).max(axis=(1, 2)) > NEGLIGIBLE * sizes
        return (
            cls(cells[kept], displacements[kept])
            if kept.any()
            else cls.none(displacements.shape[2])
        )

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def order(self) -> int:
        return degree_of(self.displacements)

    @property
    def nodes(self) -> Floats:
        return lattice_points(self.displacements.shape[2], self.order)

    def on(self, cells: Indices) -> Floats:
        """The displacements of any cells: zero for the straight ones."""
        displacements = np.zeros((len(cells), *self.displacements.shape[1:]))
        curved = np.isin(cells, self.cells)
        displacements[curved] = self.displacements[self.cells.searchsorted(cells[curved])]
        return displacements

    def within(self, cells: Indices) -> Self:
        """The curves of the submesh made of `cells`, in that submesh's numbering."""
        places = np.flatnonzero(np.isin(cells, self.cells))
        return type(self)(places, self.on(cells[places]))

    def renumbered(self, numbers: Indices, vertex_orders: Indices) -> Self:
        """The curves once cell c is numbers[c], with its vertices permuted by vertex_orders[c]."""
        if not len(self):
            return self
        weights = lattice(self.displacements.shape[2], self.order)
        # Read as digits, a node's integer barycentric coordinates give it a unique key.
        digits = (self.order + 1) ** np.arange(weights.shape[1])
        node_with = np.zeros(digits[-1] * self.order + 1, dtype=int)
        node_with[weights @ digits] = np.arange(len(weights))
        old_nodes = node_with[digits[vertex_orders[self.cells]] @ weights.T]
        cells, first = np.unique(numbers[self.cells], return_index=True)
        return type(self)(
            cells, np.take_along_axis(self.displacements, old_nodes[..., None], 1)[first]
        )


def positions(corners: Floats, displacements: Floats, points: Floats) -> Floats:
    """(cells, points, d): the physical coordinates of reference points (points, d) in each cell.

    Here and below, `corners` is (cells, d + 1, d) and `displacements` is (cells, nodes, d).
    """
    nodes = lattice_points(points.shape[1], degree_of(displacements))
    straight = corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])
    return straight + lagrange_basis(nodes, points) @ displacements


def tangents(corners: Floats, displacements: Floats, points: Floats) -> Floats:
    """(cells, points, d, d): the transposed Jacobians at reference points."""
    d = points.shape[1]
    gradients = lagrange_gradients(lattice_points(d, degree_of(displacements)), points)
    bent = (gradients.reshape(-1, displacements.shape[1]) @ displacements).reshape(
        len(displacements), len(points), d, d
    )
    return (corners[:, 1:] - corners[:, :1])[:, None] + bent


def paired_map(corners: Floats, displacements: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Positions (n, d) and transposed Jacobians (n, d, d) of reference point i in cell i."""
    nodes = lattice_points(points.shape[1], degree_of(displacements))
    edges = corners[:, 1:] - corners[:, :1]
    shifts = points[:, None] @ edges + lagrange_basis(nodes, points)[:, None] @ displacements
    return corners[:, 0] + shifts[:, 0], edges + lagrange_gradients(nodes, points) @ displacements


def piola(corners: Floats, tangents: Floats) -> Floats:
    """The contravariant Piola map from the straight cell to the curved one: u = u_straight @ map.

    It has the shape of `tangents`, the curved cells' transposed Jacobians (cells, ..., d, d).
    """
    edges = corners[:, 1:] - corners[:, :1]
    stretch = np.linalg.inv(edges).reshape(len(edges), *[1] * (tangents.ndim - 3), *edges.shape[1:])
    stretch = stretch @ tangents
    return stretch / determinants(stretch)[..., None, None]


def mapped_field(
    corners: Floats, displacements: Floats, nodes: Floats, values: Floats, points: Floats
) -> tuple[Floats, Floats]:
    """A velocity (cells, points, d) and its gradient, with entries ∂u_i/∂x_j, at reference points.

    `values` (cells, nodes, d) are those on the straight cell, before the Piola map.
    """
    d, count = points.shape[1], len(corners)
    plain = lagrange_basis(nodes, points) @ values
    slopes = lagrange_gradients(nodes, points).reshape(-1, len(nodes)) @ values
    slopes = slopes.reshape(count, len(points), d, d)
    edges = corners[:, 1:] - corners[:, :1]
    if not displacements.any():
        return plain, (np.linalg.inv(edges)[:, None] @ slopes).mT
    jacobians = tangents(corners, displacements, points)
    lattice_nodes = lattice_points(d, degree_of(displacements))
    inverse, mapping = np.linalg.inv(jacobians), piola(corners, jacobians)
    velocity = np.einsum("cqa,cqai->cqi", plain, mapping)
    slopes = slopes @ mapping
    for r in range(d):  # The product rule, since the Piola map varies within the cell.
        rows = [lagrange_basis(lattice_nodes, points, r, s) @ displacements for s in range(d)]
        change = inverse @ np.stack(rows, axis=2)
        slopes[:, :, r] += np.einsum("cqa,cqai->cqi", velocity, change)
        slopes[:, :, r] -= np.einsum("cqaa->cq", change)[..., None] * velocity
    return velocity, (inverse @ slopes).mT
