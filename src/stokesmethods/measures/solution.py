"""A state of the system, cell by cell and in the user's units."""

from dataclasses import dataclass

import numpy as np

from stokesmethods.discretisation.assembly import Moment
from stokesmethods.discretisation.elements import quadrature
from stokesmethods.discretisation.system import CondensedSystem, State
from stokesmethods.meshing.curves import piola, tangents
from stokesmethods.support.arrays import Floats


@dataclass(frozen=True)
class Solution:
    """Nodal values on each local cell and its sides, with u before any Piola map."""

    u: Floats
    ubar: Floats
    p: Floats
    pbar: Floats
    pressure_level: float
    """Both pressures are above this."""
    moment: Moment

    @classmethod
    def of(cls, system: CondensedSystem, state: State, moment: Moment) -> "Solution":
        x, mean = system.split(state.x), 0.0
        if system.boundary.enclosed:
            mean = _mean_pressure(system, x.p)
        return cls(
            state.u,
            x.ubar[system.ubar.cell_nodes[:, system.ubar.side_nodes]],
            system.pressure_unit * (x.p - mean),
            system.pressure_unit
            * (x.pbar[system.pbar.cell_nodes[:, system.pbar.side_nodes]] - mean),
            system.data.pressure_level,
            system.at(state, moment),
        )

    def nodal_velocity(self, system: CondensedSystem) -> Floats:
        """The velocity itself at each cell's nodes."""
        partition, u = system.partition, self.u
        if not len(curves := partition.curves):
            return u
        corners, u = partition.vertices[curves.cells], u.copy()
        mapping = piola(corners, tangents(corners, curves.bulges, system.elements.velocity.nodes))
        u[curves.cells] = (u[curves.cells, :, None] @ mapping)[:, :, 0]
        return u


def _mean_pressure(system: CondensedSystem, p: Floats) -> float:
    element, sums = system.elements.pressure, np.zeros(2)
    points, weights = quadrature(element.dimension, 2 * element.degree + 4)
    basis = element.values(points)
    for run in system.partition.runs(len(points)):
        measures = run.volumes(points) * weights
        sums += np.vdot(measures @ basis, p[run.cells]), measures.sum()
    integral, volume = system.comm.allreduce(sums)
    return integral / volume
