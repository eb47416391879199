"""One rank's share of a mesh."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import factorial

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from stokesmethods.discretisation.spaces.elements import SIMPLICES
from stokesmethods.discretisation.spaces.geometry import (
    CACHED_ENTRIES,
    Geometry,
    batches,
    mapped_points,
)
from stokesmethods.meshing.curving.curves import Curves, positions, tangents
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.topology import determinants
from stokesmethods.support.arrays import Floats, Indices


@dataclass(frozen=True)
class CellBatch:
    """Some of a rank's cells, either all straight or all curved."""

    cells: Indices
    corners: Floats
    displacements: Floats | None
    """How far the geometry nodes of curved cells lie from the straight cells'. None if straight."""
    straight_volumes: Floats

    @property
    def shape(self) -> tuple[Floats, Floats | None]:
        return self.corners, self.displacements

    def points(self, reference: Floats) -> Floats:
        """The physical coordinates (d, cells, points) of `reference` points."""
        if self.displacements is None:
            return mapped_points(self.corners, reference).reshape(
                -1, len(self.cells), len(reference)
            )
        return np.ascontiguousarray(
            positions(self.corners, self.displacements, reference).transpose(2, 0, 1)
        )

    def volumes(self, reference: Floats) -> Floats:
        """(cells, points or 1): |det J| / d! at each point."""
        if self.displacements is None:
            return self.straight_volumes[:, None]
        edges = tangents(self.corners, self.displacements, reference)
        return np.abs(determinants(edges)) / factorial(reference.shape[1])


class Partition:
    """The cells that DOLFINx gives this rank, with no ghost layer. Only rank 0 needs `mesh`.

    `geometry` is that of the straight cells, with lengths divided by `length`, the size of the
    domain, so that the system does not depend on the unit in which the mesh was drawn.
    """

    def __init__(self, mesh: Mesh | None, comm: MPI.Comm) -> None:
        self.comm = comm
        whole = (mesh.cells, mesh.points) if mesh else ()
        chunks = list(zip(*(np.array_split(array, comm.size) for array in whole), strict=True))
        cells, points = comm.scatter(chunks or None)
        d = points.shape[1]
        self.domain = dolfinx.mesh.create_mesh(
            comm, cells, ufl.Mesh(basix.ufl.element("P", SIMPLICES[d], 1, shape=(d,))), points
        )
        domain = self.domain.geometry
        self.order: Indices = _along_z_curve(domain.x[domain.dofmaps[0], :d].sum(axis=1))
        """DOLFINx's number for each local cell."""
        self.cells: Indices = self.domain.topology.original_cell_index[self.order]
        """The mesh's number for each local cell."""
        wanted = comm.gather(self.cells) or []
        vertices, curves, zones, boundary, boundary_cells = comm.scatter(
            [_share(mesh, cells) for cells in wanted] if mesh else None
        )
        self.vertices: Floats = vertices
        """(cells, d + 1, d), in the mesh's own unit."""
        self.curves: Curves = curves
        self.zones: Indices = zones
        self.boundary: Indices = boundary
        """The mesh's number for each local boundary facet."""
        self.boundary_cells: Indices = boundary_cells
        self.outline: Mesh = comm.bcast(mesh.outline() if mesh else None)
        """The part of the mesh that every rank has: the whole boundary, and a few other cells."""
        self.boundary_sides: Indices = self.outline.boundary_sides[boundary]
        self.length = float(np.ptp(self.outline.points, axis=0).max())
        self.geometry = Geometry((vertices - vertices[:, :1]) / self.length)
        self.twins: Indices = np.zeros((0, 2), dtype=int)
        """The pairs of the mesh's boundary facets that periodicity makes one."""

    def batches(
        self, entries_per_cell: int, among: Indices | None = None, entries: int = CACHED_ENTRIES
    ) -> Iterator[CellBatch]:
        """All cells, or those `among`, in batches whose temporary arrays stay in the cache."""
        cells = np.arange(len(self.cells)) if among is None else among
        is_curved = np.isin(cells, self.curves.cells)
        for curved, group in ((False, cells[~is_curved]), (True, cells[is_curved])):
            for part in batches(len(group), entries_per_cell, entries):
                own = group[part]
                displacements = (
                    self.curves.displacements[self.curves.cells.searchsorted(own)]
                    if curved
                    else None
                )
                volumes = self.geometry.volumes[own] * self.length**self.geometry.dimension
                yield CellBatch(own, self.vertices[own], displacements, volumes)


def _along_z_curve(points: Floats) -> Indices:
    """Morton's order, in which neighbours are near in memory at every scale."""
    if not len(points):
        return np.zeros(0, dtype=int)
    d, bits = points.shape[1], 20
    spread = points - points.min(axis=0)
    digits = (spread.T * ((2**bits - 1) / (spread.max() or 1.0))).astype(np.int64)
    keys = sum((digits >> bit & 1) << d * bit for bit in range(bits))
    return np.argsort(2 ** np.arange(d) @ keys, kind="stable")


def _share(mesh: Mesh, cells: Indices) -> tuple:
    """The vertices, curves, zones, boundary facets and boundary cells for a rank's `cells`."""
    local = np.full(len(mesh.cells), -1)
    local[cells] = np.arange(len(cells))
    boundary = np.flatnonzero(local[mesh.boundary_cells] >= 0)
    return (
        mesh.points[mesh.cells[cells]],
        mesh.curves.within(cells),
        mesh.zones[cells],
        boundary,
        local[mesh.boundary_cells[boundary]],
    )
