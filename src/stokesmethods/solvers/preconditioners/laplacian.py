"""Part of the pressure's preconditioner: multigrid for a Laplacian of the pressure.

Where resistance, short time steps, thin gaps or convection dominate, the flow is like Darcy's. The
Schur complement then resembles −∇·(w ∇p) and not a mass matrix, so `SchurInverse` adds the inverse
of that operator's hybridised form, L = B W Bᵀ on (p, p̄).

B is the divergence, the mobility w is a cell's velocity under a unit force, and W is w times the
cell's inverse mass matrix. The pressure is zero on open boundaries.
"""

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.geometry import batches
from stokesmethods.discretisation.spaces.mixed import Blocks
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.solvers.linear.petsc import CellMatrices
from stokesmethods.solvers.preconditioners.algebraic import AlgebraicMultigrid
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.gauss_seidel import GaussSeidel
from stokesmethods.solvers.preconditioners.multigrid import prolongation
from stokesmethods.solvers.preconditioners.pressure_blocks import CellElimination
from stokesmethods.solvers.preconditioners.sparsity import Pattern
from stokesmethods.support.arrays import Floats

_SHIFT = 1e-3
"""A mass term of this size takes the constants out of an enclosed flow's null space."""
_ROUND_OFF = 1e-13
"""Added to the diagonal as well, since where w is large the mass term is lost in rounding."""


class CoarseLaplacian:
    """L in continuous P_1, which is enough for the pressures that vary slowly."""

    def __init__(self, problem: DiscreteProblem, mobility: Floats) -> None:
        d = problem.elements.dimension
        geometry, linear = problem.partition.geometry, Elements(d, 1)
        self.space = space = FacetSpace(
            problem.partition, linear, continuous=True, fixed_facets=problem.boundary.open
        )
        normals = geometry.area_normals()
        matrices = normals @ normals.mT * (mobility / d**2 / geometry.volumes)[:, None, None]
        if problem.boundary.enclosed:
            least = min(problem.comm.allgather(mobility.min(initial=np.inf)))
            matrices *= 1 + _ROUND_OFF * np.eye(d + 1)
            matrices += _SHIFT * least * geometry.volumes[:, None, None] * linear.velocity.mass
        self._solver = AlgebraicMultigrid(
            space, [(slice(None), matrices)], cycles=1, prefix="lubrication_"
        )

        self._to_facets = prolongation(space, problem.space.pbar, width=1)
        free, nodes = space.cell_nodes < space.free, problem.space.elements.pressure.nodes
        with shared_errors(problem.comm):
            pattern = Pattern.of(free.sum(axis=1), space.cell_nodes[free])
            self._to_cells = BlockMatrix(pattern, (len(nodes), 1))
        self._to_cells.blocks[:, :, 0] = linear.velocity.values(nodes).T[np.nonzero(free)[1]]

    def add_solution(self, factor: float, b: Blocks, x: Blocks) -> None:
        """Restrict the pressures of `b`, solve, and add `factor` times the result to `x`."""
        coarse_b, coarse_x = np.zeros((2, self.space.free), b.p.dtype)
        self._to_cells.multiply_transpose_add(1.0, b.p, coarse_b)
        self._to_facets.multiply_transpose_add(1.0, b.pbar, coarse_b)
        self._solver.solve(coarse_b, coarse_x)
        self._to_cells.multiply_add(factor, coarse_x, x.p)
        self._to_facets.multiply_add(factor, coarse_x, x.pbar)

    def correct(self, residual: Floats, pbar: Floats) -> None:
        """Add the coarse correction for a `residual` on the facets to `pbar`."""
        coarse_b, coarse_x = np.zeros((2, self.space.free), residual.dtype)
        self._to_facets.multiply_transpose_add(1.0, residual, coarse_b)
        self._solver.solve(coarse_b, coarse_x)
        self._to_facets.multiply_add(1.0, coarse_x, pbar)


class Laplacian:
    """L on the full pressure space. Each cell's p is eliminated, and p̄ gets a two-level cycle.

    `coupling` is B on the reference cell.
    """

    def __init__(
        self, problem: DiscreteProblem, coupling: Floats, mobility: Floats, coarse: CoarseLaplacian
    ) -> None:
        self._problem, self._coarse, pbar = problem, coarse, problem.space.pbar
        self._is_open = pbar.nodes_on(problem.boundary.open)
        self._open = np.flatnonzero(self._is_open)
        self.cells = CellElimination(problem.space)
        size = problem.elements.facet.size
        self.boundary_blocks = np.zeros((len(problem.partition.boundary), size, size))
        """The diagonal block of each of the rank's boundary facets, once p is eliminated."""
        self._smoother = GaussSeidel(pbar, self._facet_matrices(coupling, mobility))

    def solve_facets(self, b: Floats, x: Floats) -> None:
        """One cycle. At a shared node the ranks' `b` add up, and each gets the whole of `x`."""
        b = b.copy()
        b[self._open] = 0
        self._smoother.solve(b, x, sweeps=1)
        self._coarse.correct(self._smoother.residual(b, x), x)
        self._smoother.improve(b, x, sweeps=1)

    def _facet_matrices(self, coupling: Floats, mobility: Floats) -> CellMatrices:
        """The cell matrices on p̄. Iterating over them also fills `cells` and `boundary_blocks`."""
        elements, pbar = self._problem.elements, self._problem.space.pbar
        geometry = self._problem.partition.geometry
        inverse_mass = np.linalg.inv(elements.velocity.mass)
        tensors = np.einsum("pir,ij,qjs->rspq", coupling, inverse_mass, coupling, optimize=True)
        weights = (mobility / geometry.volumes)[:, None, None]
        for cells in batches(len(geometry), len(coupling) ** 2):
            adjugates = geometry.adjugates[cells]
            a = np.tensordot(adjugates @ adjugates.mT * weights[cells], tensors)
            reduced = self.cells.eliminate(cells, a)
            self._keep_boundary_blocks(cells.start, reduced)
            free = ~self._is_open[pbar.cell_nodes[cells]]
            is_kept = (free[..., None] & free[:, None]) | np.eye(free.shape[1], dtype=bool)
            yield cells, reduced * is_kept

    def _keep_boundary_blocks(self, first_cell: int, matrices: Floats) -> None:
        partition = self._problem.partition
        cells = partition.boundary_cells - first_cell
        on = np.flatnonzero((cells >= 0) & (cells < len(matrices)))
        nodes = self._problem.space.pbar.side_nodes[partition.boundary_sides[on]]
        self.boundary_blocks[on] = matrices[cells[on, None, None], nodes[..., None], nodes[:, None]]
