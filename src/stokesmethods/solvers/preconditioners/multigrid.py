"""Multigrid for the facet velocity, and for a scalar on the facets.

The levels are nested: discontinuous P_k, continuous P_k, continuous P_1, then algebraic
coarsening. Continuous P_k cannot be skipped, because the penalty makes those functions the
low-energy modes of HDG, and no local smoother reaches them.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.solvers.preconditioners.algebraic import (
    AlgebraicMultigrid,
    IncompleteLU,
    InnerGMRES,
)
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.facet_block import FacetBlock, interpolation
from stokesmethods.solvers.preconditioners.gauss_seidel import GaussSeidel
from stokesmethods.solvers.preconditioners.sparsity import Pattern
from stokesmethods.support.arrays import Floats


class BlockSolver(Protocol):
    def solve(self, b: Floats, x: Floats) -> None:
        """Approximate consistent `x` from additive `b`, both on the free nodes."""


@dataclass(frozen=True)
class Cycle:
    """The symmetric sweeps before and after the coarse correction, on each kind of level."""

    discontinuous_sweeps: tuple[int, int] = (1, 1)
    continuous_sweeps: tuple[int, int] = (1, 1)
    algebraic_cycles: int = 1
    """The number of AMG cycles on the P_1 level."""
    may_iterate: bool = False
    """Whether the outer method is flexible, so that a level may be a Krylov solve."""


def facet_multigrid(
    block: FacetBlock, cycle: Cycle, space: FacetSpace | None = None
) -> BlockSolver:
    """Build a V-cycle for `block`, from `space` down. By default that is the block's own space."""
    columns, components, space = block.columns, block.components, space or block.space
    if space.continuous and block.has_open_inlet and cycle.may_iterate:
        return InnerGMRES(space, block.matrices(space), block.stable_matrices(space), components)
    matrices, is_symmetric = block.diffused_matrices(space), block.is_symmetric
    if space.continuous and space.elements.degree == 1:
        return AlgebraicMultigrid(
            space, matrices, cycle.algebraic_cycles, "velocity_", "gamg", components, is_symmetric
        )

    smoother: GaussSeidel | IncompleteLU
    if space.continuous and block.is_anisotropic:
        width, sweeps = columns, (1, 1)
        smoother = IncompleteLU(space, block.stable_matrices(space), components, is_symmetric)
    else:
        is_widened = space.continuous and columns == 3 and components == 1
        width = 4 if is_widened else columns
        sweeps = cycle.continuous_sweeps if space.continuous else cycle.discontinuous_sweeps
        smoother = GaussSeidel(space, matrices, width // components, components, is_symmetric)
    elements = Elements(space.elements.dimension, 1) if space.continuous else space.elements
    coarse = FacetSpace(space.partition, elements, True, space.fixed_facets)
    below = facet_multigrid(block, cycle, coarse)
    level = _Level(
        smoother, sweeps, prolongation(coarse, space, width), below, (coarse.free, columns)
    )
    return level if width == columns else _Widened(level)


@dataclass
class _Level:
    smoother: GaussSeidel | IncompleteLU
    sweeps: tuple[int, int]
    prolongation: BlockMatrix
    coarse_solver: BlockSolver
    coarse_shape: tuple[int, int]

    def solve(self, b: Floats, x: Floats) -> None:
        nodes, columns = self.coarse_shape
        coarse_b, coarse_x = np.zeros((2, nodes, b.shape[1]), b.dtype)
        self.smoother.solve(b, x, self.sweeps[0])
        self.prolongation.multiply_transpose_add(1.0, self.smoother.residual(b, x), coarse_b)
        self.coarse_solver.solve(coarse_b[:, :columns], coarse_x[:, :columns])
        self.prolongation.multiply_add(1.0, coarse_x, x)
        self.smoother.improve(b, x, self.sweeps[1])


@dataclass
class _Widened:
    """Adds a fourth component of zeros, with which a node fills a vector register."""

    level: _Level

    def solve(self, b: Floats, x: Floats) -> None:
        wide_b, wide_x = np.zeros((2, len(b), 4), b.dtype)
        # A column at a time is far faster than rows of three.
        for c in range(3):
            wide_b[:, c] = b[:, c]
        self.level.solve(wide_b, wide_x)
        for c in range(3):
            x[:, c] = wide_x[:, c]


def prolongation(coarse: FacetSpace, fine: FacetSpace, width: int) -> BlockMatrix:
    """Interpolation from the free nodes of a continuous space to those of a richer one."""
    position = np.empty(fine.size, dtype=np.int64)
    position[fine.cell_nodes.ravel()] = np.arange(fine.cell_nodes.size)
    cell, node = np.divmod(position[: fine.free], fine.cell_nodes.shape[1])
    weights = interpolation(coarse, fine).astype(np.float32)[node]
    columns = coarse.cell_nodes[cell]
    kept = (weights != 0) & (columns < coarse.free)
    with shared_errors(fine.comm):
        matrix = BlockMatrix(Pattern.of(kept.sum(axis=1), columns[kept]), (1, 1), width)
        matrix.blocks[:, 0, 0] = weights[kept]
        return matrix.in_groups()
