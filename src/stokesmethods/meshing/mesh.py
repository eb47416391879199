"""A simplex mesh as plain arrays."""

from dataclasses import dataclass

from stokesmethods.arrays import Floats, Indices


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

    @property
    def dimension(self) -> int:
        return self.points.shape[1]
