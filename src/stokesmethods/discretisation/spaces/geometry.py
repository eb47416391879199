"""Affine maps of many simplices at once."""

from collections.abc import Iterator
from math import factorial

import numpy as np

from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.topology import cofactors
from stokesmethods.support.arrays import Floats, Indices

CACHED_ENTRIES = 60_000
"""Temporary arrays of this size stay in the processor's cache."""
_BATCH_MULTIPLE, _SMALLEST_BATCH = 8, 16
"""In cells. Batches come in multiples that fill the kernels' SIMD lanes."""


class Geometry:
    """The maps x = x₀ + J ξ from the reference cell to cells with `vertices` (cells, d + 1, d)."""

    def __init__(self, vertices: Floats) -> None:
        self.vertices = vertices
        self.dimension = d = vertices.shape[-1]
        edges = vertices[:, 1:] - vertices[:, :1]
        inward = cofactors(edges)
        determinants = np.einsum("ci,ci->c", inward[:, 0], edges[:, 0])
        self.determinants: Floats = np.abs(determinants)
        self.volumes: Floats = self.determinants / factorial(d)
        self.adjugates: Floats = np.ascontiguousarray(inward * np.sign(determinants)[:, None, None])
        """|det J| J⁻¹."""

    def __len__(self) -> int:
        return len(self.vertices)

    @property
    def sizes(self) -> Floats:
        """Roughly the length of an edge of each cell."""
        return self.determinants ** (1 / self.dimension)

    def metrics(self, cells: slice | Indices = slice(None)) -> Floats:
        """The upper triangle of |det J| J⁻¹ J⁻ᵀ."""
        rows, columns = np.triu_indices(self.dimension)
        adjugates = self.adjugates[cells]
        products = np.einsum("cki,cki->ck", adjugates[:, rows], adjugates[:, columns])
        return products / self.determinants[cells, None]

    def heights(self) -> Floats:
        """(cells, sides): the distance of each side from the opposite vertex."""
        return self.dimension * self.volumes[:, None] / np.linalg.norm(self.area_normals(), axis=2)

    def area_normals(self) -> Floats:
        """(cells, sides, d): outward normals, each as long as its side's measure."""
        first = self.adjugates.sum(axis=1, keepdims=True)
        return np.concatenate([first, -self.adjugates], axis=1) / factorial(self.dimension - 1)


def mapped_points(vertices: Floats, reference_points: Floats) -> Floats:
    """(d, simplices · points): reference points mapped to each simplex, as fields take them."""
    coordinates = vertices.transpose(2, 0, 1).reshape(-1, vertices.shape[1])
    return (coordinates @ barycentric(reference_points).T).reshape(vertices.shape[2], -1)


def batches(cells: int, entries_per_cell: int, entries: int = CACHED_ENTRIES) -> Iterator[slice]:
    """Slices that split `range(cells)` into batches of about `entries` array entries each."""
    step = max(_SMALLEST_BATCH, entries // entries_per_cell // _BATCH_MULTIPLE * _BATCH_MULTIPLE)
    return (slice(start, start + step) for start in range(0, cells, step))
