"""A state of the system, cell by cell and in the user's units."""

from dataclasses import dataclass

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.discretisation.spaces.elements import quadrature
from stokesmethods.meshing.curving.curves import piola, tangents
from stokesmethods.support.arrays import Floats


@dataclass(frozen=True)
class Solution:
    """Nodal values on each local cell and its sides, with u before any Piola map."""

    u: Floats
    ubar: Floats
    p: Floats
    pbar: Floats
    pressure_level: float
    """The constant to add to `p` and `pbar` for the true pressures."""
    tractions: Floats
    """The traction loads on all the mesh's boundary facets, without `pressure_level`."""
    point: LinearisationPoint
    unprojected_u: Floats | None

    @classmethod
    def of(cls, problem: DiscreteProblem, state: State, point: LinearisationPoint) -> "Solution":
        x, mean = problem.space.split(state.x), 0.0
        if problem.boundary.enclosed:
            mean = _mean_pressure(problem, x.p)
        tractions, level = problem.tractions(point.time, state)
        return cls(
            state.u,
            x.ubar[problem.space.ubar.cell_nodes[:, problem.space.ubar.side_nodes]],
            problem.pressure_unit * (x.p - mean),
            problem.pressure_unit
            * (x.pbar[problem.space.pbar.cell_nodes[:, problem.space.pbar.side_nodes]] - mean),
            level,
            tractions,
            problem.at(state, point),
            state.unprojected_u,
        )

    def nodal_velocity(self, problem: DiscreteProblem) -> Floats:
        """The physical velocity (cells, nodes, d): `u`, under the Piola map on curved cells."""
        partition, u = problem.partition, self.u
        if not len(curves := partition.curves):
            return u
        corners, u = partition.vertices[curves.cells], u.copy()
        mapping = piola(
            corners, tangents(corners, curves.displacements, problem.elements.velocity.nodes)
        )
        u[curves.cells] = (u[curves.cells, :, None] @ mapping)[:, :, 0]
        return u


def _mean_pressure(problem: DiscreteProblem, p: Floats) -> float:
    element, sums = problem.elements.pressure, np.zeros(2)
    points, weights = quadrature(element.dimension, 2 * element.degree + 4)
    basis = element.values(points)
    for batch in problem.partition.batches(len(points)):
        measures = batch.volumes(points) * weights
        sums += np.vdot(measures @ basis, p[batch.cells]), measures.sum()
    integral, volume = problem.comm.allreduce(sums)
    return integral / volume
