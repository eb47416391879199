"""A simplex mesh as plain arrays."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stokesmethods.meshing.checks.cells import check_cells, checked_coordinates
from stokesmethods.meshing.curving.curves import Curves
from stokesmethods.meshing.size import MeshSize
from stokesmethods.meshing.topology import (
    area_normals,
    count_edges,
    find_rows,
    local_facets,
    rank_rows,
)
from stokesmethods.support.arrays import Floats, Indices

_OUTLINE_SAMPLES = 1000


def _no_indices() -> Indices:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Group:
    """A Gmsh physical group or, in `Mesh.shapes`, a curve or surface of the geometry."""

    dimension: int
    number: int
    name: str
    """For a curve or surface of the geometry, Gmsh's name for its type, such as "Circle"."""
    vertices: Indices
    """(simplices, dimension + 1): the vertices of its facets or edges that are in the mesh."""
    cells: Indices = field(default_factory=_no_indices)
    """Its cells, if it is a region."""
    detached: int = 0
    """How many more facets it has that belong to no cell."""
    facets: Indices = field(default_factory=_no_indices)
    """Its indices into the mesh's boundary facets, which `build_mesh` finds."""
    interior: int = 0
    """How many of its facets lie between cells, which `build_mesh` finds too."""

    @property
    def label(self) -> str:
        return self.name or str(self.number)

    @property
    def is_faceted(self) -> bool:
        """Whether this curve or surface of a geometry is itself a mesh, as from an STL file."""
        return self.name.startswith("Discrete")

    @property
    def stray_facets(self) -> int:
        """How many of its facets are not on the boundary."""
        return self.interior + self.detached


@dataclass(frozen=True)
class Origin:
    """What is known of a mesh besides its cells."""

    gmsh_version: str | None = None
    geometry: Mapping[str, float] = field(default_factory=dict)
    """The numbers that its script was given."""
    polygon_error: float = 0.0
    """The relative error to expect from straight cells on a curved boundary."""
    sag: float = 0.0
    """The greatest distance to expect between straight facets and the curved boundary."""
    pockets: tuple[tuple[int, ...], ...] = ()
    """For each separate piece that was dropped, the numbers of the facet groups on it."""
    dents: tuple[tuple[float, ...], ...] = ()
    """For each cell straightened to keep it valid: (distance from the curve, size, *centre)."""
    subdivisions: float = 0
    """How often its cells were halved without getting closer to the true boundary."""
    interface_error: float = 0.0
    """As `polygon_error`, for curves between regions. It matters only if their data differ."""
    surface_gap: float = 0.0
    """The mean distance of an STL file's triangles from the smooth surface that they sample."""
    length_unit: str | None = None
    """The unit of the mesh's coordinates, if its file declares one."""

    @property
    def is_faceted(self) -> bool:
        """Whether straight cells stand for a curve anywhere."""
        return bool(self.polygon_error or self.interface_error)


@dataclass(frozen=True)
class Mesh:
    """A mesh of triangles or tetrahedra, in canonical order.

    Points are sorted by coordinate, each cell lists its vertices in increasing order, and cells
    are sorted. So neighbours see a shared facet alike, and the input's numbering leaves no trace.
    Local facet `i` of a cell is the one opposite its vertex `i`.
    """

    points: Floats
    """(vertices, d)."""
    cells: Indices
    """(cells, d + 1), int64."""
    curves: Curves
    boundary_cells: Indices
    """The cell behind each boundary facet."""
    boundary_sides: Indices
    """Which local facet of that cell it is."""
    size: MeshSize
    groups: tuple[Group, ...]
    shapes: tuple[Group, ...] = ()
    """The geometry's curved entities. Empty once the cells have been curved along them."""
    origin: Origin = field(default_factory=Origin)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def boundary_vertices(self) -> Indices:
        """(boundary facets, d): the vertex numbers of each boundary facet."""
        sides = local_facets(self.dimension)[self.boundary_sides]
        return self.cells[self.boundary_cells[:, None], sides]

    @property
    def boundary_normals(self) -> Floats:
        """(boundary facets, d): outward normals of the straight facets, scaled by their measure."""
        normals = area_normals(self.points[self.cells[self.boundary_cells]])
        return normals[np.arange(len(normals)), self.boundary_sides]

    @cached_property
    def zones(self) -> Indices:
        """Each cell's zone, from 0. Cells share a zone if they are in the same set of regions."""
        regions = [group for group in self.groups if len(group.cells)]
        member = np.zeros((len(self.cells), len(regions)), dtype=np.int8)
        for column, region in enumerate(regions):
            member[region.cells, column] = 1
        return rank_rows(member)

    def outline(self) -> "Mesh":
        """A small submesh that every rank can hold in place of the whole mesh.

        It has all boundary facets with their cells, a cell of each zone, and a sample of the rest.
        """
        sample = np.arange(0, len(self.cells), len(self.cells) // _OUTLINE_SAMPLES + 1)
        of_each_zone = np.unique(self.zones, return_index=True)[1]
        kept = np.unique(np.concatenate([self.boundary_cells, sample, of_each_zone]))
        vertices, cells = np.unique(self.cells[kept], return_inverse=True)
        boundary = vertices.searchsorted(self.boundary_vertices)
        groups = tuple(
            replace(
                group,
                vertices=boundary[group.facets],
                cells=np.flatnonzero(np.isin(kept, group.cells)),
            )
            for group in self.groups
        )
        return replace(
            self,
            points=self.points[vertices],
            cells=cells,
            curves=self.curves.within(kept),
            boundary_cells=kept.searchsorted(self.boundary_cells),
            groups=groups,
        )

    @property
    def checksum(self) -> str:
        """The SHA-256 of the points, the cells and any curvature."""
        digest = hashlib.sha256(self.points.astype("<f8").tobytes())
        digest.update(self.cells.astype("<i8").tobytes())
        digest.update(self.curves.displacements.astype("<f8").tobytes())
        return digest.hexdigest()


def build_mesh(
    points: Floats,
    cells: Indices,
    groups: Iterable[Group] = (),
    shapes: Iterable[Group] = (),
    curves: Curves | None = None,
    ranks: Indices | None = None,
) -> Mesh:
    """Put a mesh in canonical order, without its unused points and repeated cells.

    `ranks` orders the points, in place of their coordinates.

    Raises:
        InputError: If cells are flat or overlap.
    """
    points, cells = np.asarray(points, dtype=float), np.asarray(cells, dtype=np.int64)
    d = cells.shape[1] - 1
    used = np.flatnonzero(np.bincount(cells.ravel()))
    coordinates = checked_coordinates(points[used], d)
    order = np.lexsort(coordinates.T[::-1]) if ranks is None else np.argsort(ranks[used])
    renumbered = np.full(len(points), len(used))  # Unused points share a number that no cell has.
    renumbered[used[order]] = np.arange(len(used))
    points, unsorted = coordinates[order], renumbered[cells]
    rows = np.sort(unsorted, axis=1)
    numbers = rank_rows(rows)
    cells = np.empty((numbers.max() + 1, d + 1), dtype=np.int64)
    cells[numbers] = rows
    curves = curves.renumbered(numbers, np.argsort(unsorted, axis=1)) if curves else Curves.none(d)

    # A side is a facet as one cell sees it: side s is local facet s % (d + 1) of cell s // (d + 1).
    sides = cells[:, local_facets(d)].reshape(-1, d)
    facets = rank_rows(sides)
    check_cells(points, cells, facets)
    outer = np.flatnonzero(np.bincount(facets)[facets] == 1)

    def matched(group: Group) -> Group:
        vertices = np.unique(np.sort(renumbered[group.vertices], axis=1), axis=0)
        group = replace(group, cells=np.unique(numbers[group.cells]))
        if group.dimension != d - 1:
            return replace(group, vertices=vertices[(vertices < len(points)).all(axis=1)])
        places = find_rows(sides[outer], vertices)
        attached = places >= 0
        if not attached.all():
            attached = find_rows(sides, vertices) >= 0
        return replace(
            group,
            vertices=vertices[attached],
            detached=group.detached + int((~attached).sum()),
            facets=np.sort(places[places >= 0]),
            interior=int(attached.sum() - (places >= 0).sum()),
        )

    faces = (int(facets.max()) + 1,)
    size = MeshSize(
        (len(points), *((count_edges(cells),) if d == 3 else ()), *faces, len(cells)), len(curves)
    )
    groups, shapes = (tuple(map(matched, each)) for each in (groups, shapes))
    return Mesh(points, cells, curves, *np.divmod(outer, d + 1), size, groups, shapes)
