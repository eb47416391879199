"""The solution on one mesh as the first guess on the next."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.meshing.curving.curves import piola, tangents
from stokesmethods.meshing.refinement.subdivision import Nesting
from stokesmethods.results.fields import Fields
from stokesmethods.support.arrays import Floats


@dataclass(frozen=True)
class Guess:
    """Nodal values on all cells of the finer mesh. Only rank 0 has one."""

    velocity: Floats
    pressure: Floats
    scalars: Floats
    """(cells, nodes, scalars)."""

    @classmethod
    def of(cls, coarse: Fields, nesting: Nesting) -> Self:
        scalars = np.dstack([coarse.velocity[..., :0], *coarse.scalars.values()])
        return cls(
            nesting.interpolated(coarse.velocity_nodes, coarse.velocity),
            nesting.interpolated(coarse.pressure_nodes, coarse.pressure[..., None])[..., 0],
            nesting.interpolated(coarse.velocity_nodes, scalars),
        )


def state_of(guess: Guess | None, problem: DiscreteProblem) -> State:
    """Scatter rank 0's `guess` into a state, with the mean traces on the facets. Collective."""
    partition, elements, space = problem.partition, problem.elements, problem.space
    wanted = problem.comm.gather(partition.cells) or []
    u, p, c = problem.comm.scatter(
        [[each[cells] for each in vars(guess).values()] for cells in wanted] if guess else None
    )
    vector = np.zeros(space.size)
    x = space.split(vector)
    x.ubar[:] = space.ubar.mean(
        elements.velocity.values(elements.facet_nodes(space.ubar.continuous)) @ u
    )
    on_facets = elements.pressure.values(elements.facet_nodes(space.pbar.continuous))
    pbar = space.pbar.mean(p @ on_facets.T)
    state = State(u, vector, outlets=_outlets(problem, pbar))
    _, level = problem.tractions(0.0, state)
    x.p[:], x.pbar[:] = ((each - level) / problem.pressure_unit for each in (p, pbar))
    if len(curves := partition.curves):
        corners = partition.vertices[curves.cells]
        mapping = piola(corners, tangents(corners, curves.displacements, elements.velocity.nodes))
        u[curves.cells] = (u[curves.cells, :, None] @ np.linalg.inv(mapping))[:, :, 0]
    scalars = [each.with_traces(c[..., each.number]) for each in problem.transports]
    return replace(state, scalars=np.stack(scalars, axis=1) if scalars else None)


def _outlets(problem: DiscreteProblem, pbar: Floats) -> Floats | None:
    """`State.outlets`, from the mean pressure on each Windkessel. A steady flow ignores P_c."""
    if not (windkessels := problem.windkessels):
        return None
    areas = windkessels.facets * problem.boundary.areas
    by_facet = pbar[problem.space.pbar.boundary_nodes()].mean(axis=1)
    integrals = problem.comm.allreduce(areas[:, problem.partition.boundary] @ by_facet)
    return np.tile(integrals / areas.sum(axis=1), (2, 1))
