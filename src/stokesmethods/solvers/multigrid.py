"""Multigrid for the facet velocity: one scalar hierarchy serves every component.

The levels are nested: discontinuous P_k, continuous P_k, continuous P_1, then algebraic
coarsening. Continuous P_k cannot be skipped, because the penalty makes those functions the
low-energy modes of HDG, and no local smoother reaches them.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stokesmethods.discretisation.elements import Elements
from stokesmethods.discretisation.geometry import batches
from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.solvers.algebraic import AlgebraicMultigrid
from stokesmethods.solvers.block_matrix import BlockMatrix
from stokesmethods.solvers.gauss_seidel import CellMatrices, GaussSeidel
from stokesmethods.support.arrays import Floats


class BlockSolver(Protocol):
    def solve(self, b: Floats, x: Floats) -> None:
        """Approximate consistent `x` from additive `b`, both on the free nodes."""


@dataclass(frozen=True)
class Cycle:
    """The symmetric sweeps before and after the coarse correction, on each kind of level."""

    discontinuous_sweeps: int = 1
    continuous_sweeps: int = 1
    algebraic_cycles: int = 1
    """On P_1 and below."""


def velocity_multigrid(finest: FacetSpace, stiffness: Floats, cycle: Cycle) -> BlockSolver:
    """One V-cycle for the matrix with cell matrices `stiffness`."""
    d = finest.elements.dimension

    def level(space: FacetSpace) -> BlockSolver:
        matrices = _galerkin_matrices(space, finest, stiffness)
        if space.continuous and space.elements.degree == 1:
            return AlgebraicMultigrid(space, matrices, cycle.algebraic_cycles, "velocity_")
        elements = Elements(d, 1) if space.continuous else space.elements
        coarse = FacetSpace(space.partition, elements, True, space.fixed_facets)
        return _Level(
            GaussSeidel(space, matrices, d),
            cycle.continuous_sweeps if space.continuous else cycle.discontinuous_sweeps,
            prolongation(coarse, space, d),
            level(coarse),
            np.zeros((2, coarse.free, d)),
        )

    return level(finest)


@dataclass
class _Level:
    smoother: GaussSeidel
    sweeps: int
    prolongation: BlockMatrix
    coarse_solver: BlockSolver
    coarse_vectors: Floats

    def solve(self, b: Floats, x: Floats) -> None:
        coarse_b, coarse_x = self.coarse_vectors
        self.smoother.solve(b, x, self.sweeps)
        coarse_b[:] = 0
        self.prolongation.multiply_transpose_add(1.0, self.smoother.residual(b, x), coarse_b)
        self.coarse_solver.solve(coarse_b, coarse_x)
        self.prolongation.multiply_add(1.0, coarse_x, x)
        self.smoother.improve(b, x, self.sweeps)


def _interpolation(coarse: FacetSpace, fine: FacetSpace) -> Floats:
    """On one cell: the continuous coarse basis at the fine nodes."""
    values = coarse.elements.velocity.values(fine.elements.facet_nodes(fine.continuous))
    return np.where(np.abs(values) > 1e-12, values, 0)[:, : coarse.cell_nodes.shape[1]]


def _galerkin_matrices(space: FacetSpace, finest: FacetSpace, stiffness: Floats) -> CellMatrices:
    runs = batches(len(stiffness), stiffness.shape[1] ** 2)
    if space is finest:
        return ((cells, stiffness[cells]) for cells in runs)
    basis = _interpolation(space, finest)
    return ((cells, basis.T @ np.tensordot(stiffness[cells], basis, 1)) for cells in runs)


def prolongation(coarse: FacetSpace, fine: FacetSpace, width: int) -> BlockMatrix:
    """Interpolation from the free nodes of a continuous space to those of a richer one."""
    position = np.empty(fine.size, dtype=np.int64)
    position[fine.cell_nodes.ravel()] = np.arange(fine.cell_nodes.size)
    cell, node = np.divmod(position[: fine.free], fine.cell_nodes.shape[1])
    weights, columns = (
        _interpolation(coarse, fine).astype(np.float32)[node],
        coarse.cell_nodes[cell],
    )
    kept = (weights != 0) & (columns < coarse.free)
    matrix = BlockMatrix(kept.sum(axis=1), columns[kept], (1, 1), width)
    matrix.blocks[:, 0, 0] = weights[kept]
    return matrix
