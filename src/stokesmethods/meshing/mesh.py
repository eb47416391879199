"""A simplex mesh as plain arrays."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stokesmethods.meshing import checks
from stokesmethods.meshing.size import MeshSize
from stokesmethods.meshing.topology import count_edges, distinct_rows, local_facets, rank_rows
from stokesmethods.support.arrays import Floats, Indices


@dataclass(frozen=True)
class TaggedFacets:
    """A physical group as a file gives it."""

    dimension: int
    number: int
    name: str
    vertices: Indices
    """(facets, d); no rows unless it is a group of facets."""


@dataclass(frozen=True)
class Group:
    """A physical group, matched to the boundary of a mesh."""

    dimension: int
    number: int
    name: str
    facets: Indices
    """Indices into the mesh's boundary facets."""
    stray_facets: int
    """How many more it has that are not on the boundary."""

    @property
    def label(self) -> str:
        return self.name or str(self.number)


@dataclass(frozen=True)
class Mesh:
    """A connected mesh of straight triangles or tetrahedra, in canonical order.

    Points are sorted by coordinate, each cell lists its vertices in increasing order, and cells
    are sorted. So neighbours see a shared facet alike, and the input's numbering leaves no trace.
    Local facet `i` of a cell is the one opposite its vertex `i`.
    """

    points: Floats
    """(vertices, d)."""
    cells: Indices
    """(cells, d + 1), int64."""
    boundary_cells: Indices
    """The cell behind each boundary facet."""
    boundary_sides: Indices
    """Which local facet of that cell it is."""
    size: MeshSize
    groups: tuple[Group, ...]
    gmsh_version: str | None = None
    """That of the Gmsh that read it, if one did."""

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def boundary_vertices(self) -> Indices:
        """(boundary facets, d)."""
        sides = local_facets(self.dimension)[self.boundary_sides]
        return self.cells[self.boundary_cells[:, None], sides]

    @property
    def checksum(self) -> str:
        """The SHA-256 of the points and cells."""
        digest = hashlib.sha256(self.points.astype("<f8").tobytes())
        digest.update(self.cells.astype("<i8").tobytes())
        return digest.hexdigest()


def build_mesh(points: Floats, cells: Indices, groups: Iterable[TaggedFacets] = ()) -> Mesh:
    """Put a mesh in canonical order, without its unused points and repeated cells.

    Raises:
        InputError: If it is not one connected, unfolded piece of cells with volume.
    """
    points, cells = np.asarray(points, dtype=float), np.asarray(cells, dtype=np.int64)
    d = cells.shape[1] - 1
    used = np.flatnonzero(np.bincount(cells.ravel()))
    coordinates = checks.checked_coordinates(points[used], d)
    order = np.lexsort(coordinates.T[::-1])
    renumbered = np.full(len(points), len(used))  # Unused points share a number that no cell has.
    renumbered[used[order]] = np.arange(len(used))
    points, cells = coordinates[order], distinct_rows(np.sort(renumbered[cells], axis=1))

    # A side is a facet as one cell sees it: side s is local facet s % (d + 1) of cell s // (d + 1).
    sides = cells[:, local_facets(d)].reshape(-1, d)
    facets = rank_rows(sides)
    checks.check_cells(points, cells, facets)
    outer = np.flatnonzero(np.bincount(facets)[facets] == 1)

    faces = (int(facets.max()) + 1,)
    size = MeshSize((len(points), *((count_edges(cells),) if d == 3 else ()), *faces, len(cells)))
    matched = tuple(_match(group, renumbered[group.vertices], sides[outer]) for group in groups)
    return Mesh(points, cells, outer // (d + 1), outer % (d + 1), size, matched)


def _match(group: TaggedFacets, vertices: Indices, boundary: Indices) -> Group:
    ranks = rank_rows(np.vstack([boundary, np.sort(vertices, axis=1)]))
    tagged = np.flatnonzero(np.bincount(ranks[len(boundary) :]))
    facets = np.flatnonzero(np.isin(ranks[: len(boundary)], tagged, assume_unique=True))
    return Group(group.dimension, group.number, group.name, facets, len(tagged) - len(facets))
