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
"""A bulge this small beside its cell is a rounding error in a file or in the CAD kernel."""


@dataclass(frozen=True)
class Curves:
    """The cells that are not straight, and how far their nodes are from the straight cells'."""

    cells: Indices
    """In increasing order."""
    bulges: Floats
    """(cells, nodes, d), at the nodes of `lattice`."""

    @classmethod
    def none(cls, dimension: int) -> Self:
        return cls(np.zeros(0, dtype=np.int64), np.zeros((0, dimension + 1, dimension)))

    @classmethod
    def of(cls, cells: Indices, bulges: Floats, corners: Floats) -> Self:
        """Without those of the cells, with vertices `corners`, that are as good as straight."""
        sizes = np.ptp(corners, axis=1).max(axis=1)
        kept = np.abs(bulges).max(axis=(1, 2)) > NEGLIGIBLE * sizes
        return cls(cells[kept], bulges[kept]) if kept.any() else cls.none(bulges.shape[2])

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def order(self) -> int:
        return degree_of(self.bulges)

    @property
    def nodes(self) -> Floats:
        return lattice_points(self.bulges.shape[2], self.order)

    def on(self, cells: Indices) -> Floats:
        """The bulges of any cells: zero for the straight ones."""
        bulges = np.zeros((len(cells), *self.bulges.shape[1:]))
        curved = np.isin(cells, self.cells)
        bulges[curved] = self.bulges[self.cells.searchsorted(cells[curved])]
        return bulges

    def within(self, cells: Indices) -> Self:
        """Those among `cells`, numbered by their places there."""
        places = np.flatnonzero(np.isin(cells, self.cells))
        return type(self)(places, self.on(cells[places]))

    def renumbered(self, numbers: Indices, vertex_orders: Indices) -> Self:
        """After cell c has become numbers[c], and lists its vertices as vertex_orders[c]."""
        if not len(self):
            return self
        weights = lattice(self.bulges.shape[2], self.order)
        digits = (self.order + 1) ** np.arange(weights.shape[1])
        node_with = np.zeros(digits[-1] * self.order + 1, dtype=int)
        node_with[weights @ digits] = np.arange(len(weights))
        old_nodes = node_with[digits[vertex_orders[self.cells]] @ weights.T]
        cells, first = np.unique(numbers[self.cells], return_index=True)
        return type(self)(cells, np.take_along_axis(self.bulges, old_nodes[..., None], 1)[first])


def positions(corners: Floats, bulges: Floats, points: Floats) -> Floats:
    """(cells, points, d): where reference points are in each cell."""
    nodes = lattice_points(points.shape[1], degree_of(bulges))
    straight = corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])
    return straight + lagrange_basis(nodes, points) @ bulges


def tangents(corners: Floats, bulges: Floats, points: Floats) -> Floats:
    """(cells, points, d, d): the transposed Jacobians at reference points."""
    d = points.shape[1]
    gradients = lagrange_gradients(lattice_points(d, degree_of(bulges)), points)
    bent = (gradients.reshape(-1, bulges.shape[1]) @ bulges).reshape(len(bulges), len(points), d, d)
    return (corners[:, 1:] - corners[:, :1])[:, None] + bent


def paired_map(corners: Floats, bulges: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Positions (n, d) and transposed Jacobians (n, d, d), each point in a cell of its own."""
    nodes = lattice_points(points.shape[1], degree_of(bulges))
    edges = corners[:, 1:] - corners[:, :1]
    shifts = points[:, None] @ edges + lagrange_basis(nodes, points)[:, None] @ bulges
    return corners[:, 0] + shifts[:, 0], edges + lagrange_gradients(nodes, points) @ bulges


def piola(corners: Floats, tangents: Floats) -> Floats:
    """The contravariant map from the straight cell to the curved one, for row vectors."""
    edges = corners[:, 1:] - corners[:, :1]
    stretch = np.linalg.inv(edges).reshape(len(edges), *[1] * (tangents.ndim - 3), *edges.shape[1:])
    stretch = stretch @ tangents
    return stretch / determinants(stretch)[..., None, None]


def mapped_field(
    corners: Floats, bulges: Floats, nodes: Floats, values: Floats, points: Floats
) -> tuple[Floats, Floats]:
    """A velocity (cells, points, d) and its gradient, with entries ∂u_i/∂x_j, at reference points.

    `values` (cells, nodes, d) are those on the straight cell, before the Piola map.
    """
    d, count = points.shape[1], len(corners)
    plain = lagrange_basis(nodes, points) @ values
    slopes = lagrange_gradients(nodes, points).reshape(-1, len(nodes)) @ values
    slopes = slopes.reshape(count, len(points), d, d)
    edges = corners[:, 1:] - corners[:, :1]
    if not bulges.any():
        return plain, (np.linalg.inv(edges)[:, None] @ slopes).mT
    first, lattice_nodes = tangents(corners, bulges, points), lattice_points(d, degree_of(bulges))
    inverse, mapping = np.linalg.inv(first), piola(corners, first)
    velocity = np.einsum("cqa,cqai->cqi", plain, mapping)
    slopes = slopes @ mapping
    for r in range(d):
        rows = [lagrange_basis(lattice_nodes, points, r, s) @ bulges for s in range(d)]
        change = inverse @ np.stack(rows, axis=2)
        slopes[:, :, r] += np.einsum("cqa,cqai->cqi", velocity, change)
        slopes[:, :, r] -= np.einsum("cqaa->cq", change)[..., None] * velocity
    return velocity, (inverse @ slopes).mT
