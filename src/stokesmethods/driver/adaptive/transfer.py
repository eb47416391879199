"""The solution on one mesh as the first guess on the next."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.meshing.curves import piola, tangents
from stokesmethods.meshing.subdivision import Nesting
from stokesmethods.results.fields import Fields
from stokesmethods.support.arrays import Floats


@dataclass(frozen=True)
class Guess:
    """Nodal values on all cells of the finer mesh. Only rank 0 has one."""

    velocity: Floats
    pressure: Floats

    @classmethod
    def of(cls, coarse: Fields, nesting: Nesting) -> Self:
        return cls(
            nesting.interpolated(coarse.velocity_nodes, coarse.velocity),
            nesting.interpolated(coarse.pressure_nodes, coarse.pressure[..., None])[..., 0],
        )


def state_of(guess: Guess | None, problem: DiscreteProblem) -> State:
    """With the facet fields as the means of the cells' traces. Collective."""
    partition, elements, space = problem.partition, problem.elements, problem.space
    wanted = problem.comm.gather(partition.cells) or []
    u, p = problem.comm.scatter(
        [(guess.velocity[cells], guess.pressure[cells]) for cells in wanted] if guess else None
    )
    p = (p - problem.forcing(0.0).boundary.pressure_level) / problem.pressure_unit
    x = space.split(vector := np.zeros(space.size))
    x.p[:] = p
    x.ubar[:] = _mean_trace(
        space.ubar, elements.velocity.values(elements.facet_nodes(space.ubar.continuous)) @ u
    )
    on_facets = elements.pressure.values(elements.facet_nodes(space.pbar.continuous))
    x.pbar[:] = _mean_trace(space.pbar, on_facets @ p[..., None])[:, 0]
    if len(curves := partition.curves):
        corners = partition.vertices[curves.cells]
        mapping = piola(corners, tangents(corners, curves.displacements, elements.velocity.nodes))
        u[curves.cells] = (u[curves.cells, :, None] @ np.linalg.inv(mapping))[:, :, 0]
    return State(u, vector)


def _mean_trace(space: FacetSpace, traces: Floats) -> Floats:
    sums = space.assemble(np.concatenate([traces, np.ones_like(traces[..., :1])], axis=2))
    space.sum_shared(sums)
    return sums[:, :-1] / sums[:, -1:]
