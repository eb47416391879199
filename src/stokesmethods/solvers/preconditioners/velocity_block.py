"""The matrix on the facet velocity, as multigrid sees it."""

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.runtime.parallel import greatest
from stokesmethods.solvers.preconditioners.facet_block import SMOOTHED_PECLET, FacetBlock
from stokesmethods.support.arrays import Floats

_INLET_PECLET = 5.0
"""Above this cell Péclet number, inflow through an opening makes the matrix nearly singular."""


class VelocityBlock(FacetBlock):
    """One scalar matrix serves all components, unless slip or the symmetric stress couples them.

    With inertia the matrix is the mean over the components wherever there is no slip. Newton's
    term (u·∇)w is indefinite, but cancels in that mean.
    """

    def __init__(self, system: CondensedSystem, has_layers: bool = False) -> None:
        self._system, self.space, self.is_symmetric = system, system.space.ubar, system.is_symmetric
        self._problem = problem = system.problem
        partition, boundary = problem.partition, problem.boundary
        fluid = problem.flow.fluid
        is_coupled = boundary.slip.any() or (fluid.symmetric and not fluid.density)
        self.components = problem.elements.dimension if is_coupled else 1
        self._has_slip_facet = np.zeros(len(partition.cells), dtype=bool)
        self._has_slip_facet[partition.boundary_cells[boundary.slip[partition.boundary]]] = True

        self.is_anisotropic = has_layers
        self.columns, self.is_convected = problem.elements.dimension, system.wind is not None
        self._inflow: Floats | None = None
        if (wind := system.wind) is not None:
            # Resistance counts as viscosity, since it too helps a smoother.
            h = partition.geometry.sizes
            viscosities = system.cells.viscosities + system.resistances * h**2 / problem.alpha
            peclet_per_speed = h / viscosities
            peclet = greatest(system.comm, np.abs(wind).max(axis=(1, 2)) * peclet_per_speed)
            self.is_anisotropic |= peclet > SMOOTHED_PECLET
            self._inflow = self._open_inflow(wind)
            area_unit = partition.length ** (problem.elements.dimension - 1)
            speeds = self._inflow.max(axis=1) * area_unit / boundary.areas[partition.boundary]
            at_inlets = greatest(system.comm, speeds * peclet_per_speed[partition.boundary_cells])
            self.has_open_inlet = at_inlets > _INLET_PECLET

    def on_cells(self, batch: slice, is_stable: bool) -> Floats:
        cells, nodes = self._system.cells, self.space.cell_nodes.shape[1]
        a = (cells.velocity_block if self.components > 1 else cells.scalar_stiffness)(batch)
        if self.components > 1 and self._problem.flow.fluid.density:
            means = np.kron(cells.scalar_stiffness(batch), np.eye(self.components))
            a = np.where(self._has_slip_facet[batch, None, None], a, means)
        if self._system.constraints:  # A mass stands in for the null-space constraints.
            a = a + (cells.geometry.volumes[batch] / nodes)[:, None, None] * np.eye(a.shape[1])
        if is_stable and self._inflow is not None:
            self._add_inflow_mass(self._inflow, batch, a)
        return a

    def _open_inflow(self, wind: Floats) -> Floats:
        """(boundary facets, nodes): inward wind times area on openings, less any backflow term."""
        problem, partition = self._problem, self._problem.partition
        facets, backflow = partition.boundary, self._system.point.backflow
        nodes = problem.elements.side_nodes(continuous=True)[partition.boundary_sides]
        normals = problem.boundary.straight_normals[facets, :, None]
        outflow = (wind[partition.boundary_cells[:, None], nodes] @ normals)[..., 0]
        shares = problem.boundary.open[facets] - (0.0 if backflow is None else backflow[facets])
        area_unit = partition.length ** (problem.elements.dimension - 1)
        return -outflow.clip(max=0) * shares[:, None] / area_unit

    def _add_inflow_mass(self, inflow: Floats, batch: slice, a: Floats) -> None:
        """Add ½ ⟨inflow ū, v̄⟩ to the cell matrices `a`, to cancel the energy that flows in."""
        partition = self._problem.partition
        cells = partition.boundary_cells - batch.start
        on = inflow.any(axis=1) & (cells >= 0) & (cells < len(a))
        roots = np.sqrt(inflow[on] / 2)
        masses = roots[..., None] * self._problem.elements.facet.mass * roots[:, None]
        for c in range(self.components):
            rows = self.components * self.space.side_nodes[partition.boundary_sides[on]] + c
            np.add.at(a, (cells[on, None, None], rows[..., None], rows[:, None]), masses)
