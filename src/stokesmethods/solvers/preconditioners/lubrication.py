"""A coarse pressure correction for long, thin domains.

There a pressure that varies slowly along the domain drives a local Poiseuille flow, u = −w ∇p with
−Δw = 1, so the Schur complement acts like −∇·(w ∇p) and is far smaller than the mass matrix.
Without this correction the iteration count grows with the aspect ratio.
"""

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.mixed import Blocks
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.solvers.preconditioners.algebraic import AlgebraicMultigrid
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.multigrid import BlockSolver, prolongation
from stokesmethods.solvers.preconditioners.sparsity import Pattern
from stokesmethods.support.arrays import Floats


def mobility(system: CondensedSystem, velocity: BlockSolver) -> Floats:
    """The mean of w on each cell, as far as one multigrid cycle finds it."""
    free, d = system.space.ubar.free, system.space.elements.dimension
    means = np.kron(system.space.elements.velocity.mass.sum(axis=0)[:, None], np.eye(d))
    loads = np.outer(system.cells.geometry.volumes, means.sum(axis=1))
    loads = loads.reshape(-1, system.space.elements.velocity.size, d)
    b = system.space.split(system.condensed(loads)).ubar
    velocity.solve(b[:free], (wbar := np.zeros_like(b))[:free])
    w = system.cell_velocity(loads, (wbar, None, None))
    return np.abs(means.T @ w.reshape(-1, len(means)).T).max(axis=0)


class Lubrication:
    """Solves −∇·(w ∇p) = b in continuous P_1, with p = 0 where a traction is given."""

    def __init__(self, system: CondensedSystem, mobility: Floats) -> None:
        geometry, d = system.space.partition.geometry, system.space.elements.dimension
        linear = Elements(d, 1)
        space = FacetSpace(system.space.partition, linear, True, system.problem.boundary.open)
        normals = geometry.area_normals()
        matrices = normals @ normals.mT / (d**2 * geometry.volumes[:, None, None])
        if (
            system.problem.boundary.enclosed
        ):  # A small shift takes the constants out of the null space.
            matrices += 1e-3 * geometry.volumes[:, None, None] * linear.velocity.mass
        self._solver = AlgebraicMultigrid(
            space, [(slice(None), mobility[:, None, None] * matrices)], 1, "lubrication_"
        )

        self._to_facets = prolongation(space, system.space.pbar, 1)
        free = space.cell_nodes < space.free
        with shared_errors(system.comm):
            self._to_cells = BlockMatrix(
                Pattern.of(free.sum(axis=1), space.cell_nodes[free]),
                (system.space.elements.pressure.size, 1),
            )
        basis = linear.velocity.values(system.space.elements.pressure.nodes)
        self._to_cells.blocks[:, :, 0] = basis.T[np.nonzero(free)[1]]
        self._size = space.free

    def add_solution(self, factor: float, b: Blocks, x: Blocks) -> None:
        coarse_b, coarse_x = np.zeros((2, self._size), b.p.dtype)
        self._to_cells.multiply_transpose_add(1.0, b.p, coarse_b)
        self._to_facets.multiply_transpose_add(1.0, b.pbar, coarse_b)
        self._solver.solve(coarse_b, coarse_x)
        self._to_cells.multiply_add(factor, coarse_x, x.p)
        self._to_facets.multiply_add(factor, coarse_x, x.pbar)
