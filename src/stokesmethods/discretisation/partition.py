"""One rank's share of a mesh."""

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from stokesmethods.discretisation.elements import SIMPLICES
from stokesmethods.discretisation.geometry import Geometry
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.arrays import Indices


class Partition:
    """The cells that DOLFINx gives this rank, with no ghost layer.

    Lengths are divided by `length`, the size of the domain, so that nothing downstream depends on
    the unit in which the mesh was drawn.
    """

    def __init__(self, mesh: Mesh, comm: MPI.Comm) -> None:
        self.mesh, self.comm = mesh, comm
        self.length = float(np.ptp(mesh.points, axis=0).max())
        d = mesh.dimension
        self.domain = dolfinx.mesh.create_mesh(
            comm,
            np.array_split(mesh.cells, comm.size)[comm.rank].astype(np.int64),
            ufl.Mesh(basix.ufl.element("P", SIMPLICES[d], 1, shape=(d,))),
            np.array_split(mesh.points, comm.size)[comm.rank],
        )
        self.cells: Indices = np.array(self.domain.topology.original_cell_index)
        """The mesh's number for each local cell."""
        self.vertices = mesh.points[mesh.cells[self.cells]]
        """(cells, d + 1, d), in the mesh's own unit."""
        self.geometry = Geometry((self.vertices - self.vertices[:, :1]) / self.length)

        local_cells = np.full(len(mesh.cells), -1)
        local_cells[self.cells] = np.arange(len(self.cells))
        self.boundary: Indices = np.flatnonzero(local_cells[mesh.boundary_cells] >= 0)
        """The mesh's number for each local boundary facet."""
        self.boundary_cells: Indices = local_cells[mesh.boundary_cells[self.boundary]]
        self.boundary_sides: Indices = mesh.boundary_sides[self.boundary]
