"""The force on each boundary and the flux through it."""

import numpy as np

from stokesmethods.discretisation.geometry import batches
from stokesmethods.discretisation.system import CondensedSystem, Solution
from stokesmethods.discretisation.tensors import reference_tensors
from stokesmethods.support.arrays import Floats


def forces_and_fluxes(system: CondensedSystem, solution: Solution) -> dict[str, object]:
    """Both metrics, by boundary name. Collective."""
    partition = system.partition
    on_boundary = solution.ubar[partition.boundary_cells, partition.boundary_sides]

    def by_name(local_values: Floats) -> dict[str, object]:
        values = np.zeros((len(system.boundary.fixed), *local_values.shape[1:]))
        values[partition.boundary] = local_values
        return {
            name: np.asarray(system.comm.allreduce(values[facets].sum(axis=0))).tolist()
            for name, facets in system.flow.reported_boundaries.items()
        }

    return {
        "forces": by_name(0.0 - _tractions(system, solution)),
        "fluxes": by_name(system.boundary.fluxes(on_boundary, partition.boundary)),
    }


def _tractions(system: CondensedSystem, solution: Solution) -> Floats:
    """∫ (ν∇u − pI)n over each local boundary facet, from the numerical flux.

    A continuous facet velocity balances momentum node by node, not facet by facet, so a fixed node
    also bears the flux of the other facets that touch it. With that share, the forces add up to
    the body force exactly, and converge at twice the rate.
    """
    partition, space, boundary = system.partition, system.ubar, system.boundary
    cells, sides = partition.boundary_cells, partition.boundary_sides
    fixed, normals = boundary.fixed[partition.boundary], boundary.area_normals[partition.boundary]
    loads, nodes = boundary.loads[partition.boundary], space.boundary_nodes()

    fluxes = _viscous_fluxes(system, solution)
    pressure = solution.pbar[cells, sides] @ system.elements.facet.mass
    fluxes[cells, sides] -= pressure[:, :, None] * normals[:, None] + loads
    tractions = loads.sum(axis=1)
    tractions[fixed] = fluxes[cells[fixed], sides[fixed]].sum(axis=1)

    fluxes[cells[fixed], sides[fixed]] = 0
    borne, areas_around = np.zeros((space.size, normals.shape[1])), np.zeros(space.size)
    areas = np.linalg.norm(normals[fixed], axis=1, keepdims=True)
    np.add.at(borne, space.cell_nodes[:, space.side_nodes], fluxes)
    np.add.at(areas_around, nodes[fixed], areas)
    space.sum_shared(borne)
    space.sum_shared(areas_around)
    tractions[fixed] += np.einsum(
        "fn,fni->fi", areas / areas_around[nodes[fixed]], borne[nodes[fixed]]
    )
    return tractions


def _viscous_fluxes(system: CondensedSystem, solution: Solution) -> Floats:
    """ν a_h(u, ū; 0, v̄) for each node of each side, on the cells that have a fixed node."""
    elements, partition, d = system.elements, system.partition, system.elements.dimension
    tested = reference_tensors(d, elements.degree).viscous(system.alpha)[
        :, elements.velocity.size :
    ]
    touching = np.flatnonzero((system.ubar.cell_nodes >= system.ubar.free).any(axis=1))
    fluxes = np.zeros_like(solution.ubar)
    for batch in batches(len(touching), tested[0].size):
        cells = touching[batch]
        values = np.hstack([solution.u[cells], solution.ubar[cells].reshape(len(cells), -1, d)])
        rows = np.tensordot(partition.geometry.metrics(cells), tested, 1)
        fluxes[cells] = (rows @ values).reshape(len(cells), d + 1, -1, d)
    return system.flow.viscosity * partition.length ** (d - 2) * fluxes
