"""Multigrid for the facet velocity.

The levels are nested: discontinuous P_k, continuous P_k, continuous P_1, then algebraic
coarsening. Continuous P_k cannot be skipped, because the penalty makes those functions the
low-energy modes of HDG, and no local smoother reaches them.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.geometry import batches
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.solvers.linear.petsc import CellMatrices
from stokesmethods.solvers.preconditioners.algebraic import AlgebraicMultigrid
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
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
    """On P_1 and below."""


class VelocityBlock:
    """The matrix on ū that multigrid inverts: one for all components where that is near enough."""

    def __init__(self, system: CondensedSystem, diffusion: float = 6.0) -> None:
        self._system, self.space, self._diffusion = system, system.space.ubar, diffusion
        is_coupled = system.problem.flow.fluid.symmetric or system.problem.boundary.slip.any()
        self.components = system.space.elements.dimension if is_coupled else 1
        partition = system.space.partition
        self._slides = np.zeros(len(partition.cells), dtype=bool)
        self._slides[partition.boundary_cells[system.problem.boundary.slip[partition.boundary]]] = (
            True
        )
        self.is_symmetric = system.is_symmetric

    def matrices(self, space: FacetSpace) -> CellMatrices:
        """Its cell matrices on `space`, which is the finest or a continuous one within it."""
        cells, finest = self._system.cells, self.space
        basis = (
            None
            if space is finest
            else np.kron(_interpolation(space, finest), np.eye(self.components))
        )
        size = finest.cell_nodes.shape[1] * self.components
        for batch in batches(len(finest.cell_nodes), size**2):
            a = (
                cells.velocity_block(batch)
                if self.components > 1
                else cells.scalar_stiffness(batch)
            )
            if self.components > 1 and self._system.problem.flow.fluid.density:
                # Newton's term (u·∇)w is indefinite, but cancels in the mean over the components.
                means = np.kron(cells.scalar_stiffness(batch), np.eye(self.components))
                a = np.where(self._slides[batch, None, None], a, means)
            if self._system.constraints:  # A mass stands in for the null-space constraints.
                masses = cells.geometry.volumes[batch] / finest.cell_nodes.shape[1]
                a = a + masses[:, None, None] * np.eye(size)
            a = a if basis is None else basis.T @ np.tensordot(a, basis, 1)
            yield (
                batch,
                _diffused(a, self._diffusion) if self._system.problem.flow.fluid.density else a,
            )


def _diffused(a: Floats, factor: float) -> Floats:
    """With more diffusion where convection dominates, since Gauss–Seidel would diverge there."""
    symmetric, skew = (a + a.mT) / 2, (a - a.mT) / 2
    ratio = np.linalg.norm(skew, axis=(1, 2)) / np.linalg.norm(symmetric, axis=(1, 2))
    return np.maximum(1, factor * ratio)[:, None, None] * symmetric + skew


def velocity_multigrid(
    block: VelocityBlock, cycle: Cycle, space: FacetSpace | None = None
) -> BlockSolver:
    """One V-cycle, from `space` down."""
    d, components, space = block.space.elements.dimension, block.components, space or block.space
    matrices = block.matrices(space)
    if space.continuous and space.elements.degree == 1:
        return AlgebraicMultigrid(
            space,
            matrices,
            cycle.algebraic_cycles,
            "velocity_",
            "gamg",
            components,
            block.is_symmetric,
        )
    elements = Elements(d, 1) if space.continuous else space.elements
    coarse = FacetSpace(space.partition, elements, True, space.fixed_facets)
    width = 4 if (d, components, space.continuous) == (3, 1, True) else d
    level = _Level(
        GaussSeidel(space, matrices, width // components, components, block.is_symmetric),
        cycle.continuous_sweeps if space.continuous else cycle.discontinuous_sweeps,
        prolongation(coarse, space, width),
        velocity_multigrid(block, cycle, coarse),
        (coarse.free, d),
    )
    return level if width == d else _Widened(level)


@dataclass
class _Level:
    smoother: GaussSeidel
    sweeps: tuple[int, int]
    prolongation: BlockMatrix
    coarse_solver: BlockSolver
    coarse_shape: tuple[int, int]

    def solve(self, b: Floats, x: Floats) -> None:
        nodes, d = self.coarse_shape
        coarse_b, coarse_x = np.zeros((2, nodes, b.shape[1]), b.dtype)
        self.smoother.solve(b, x, self.sweeps[0])
        self.prolongation.multiply_transpose_add(1.0, self.smoother.residual(b, x), coarse_b)
        self.coarse_solver.solve(coarse_b[:, :d], coarse_x[:, :d])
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


def _interpolation(coarse: FacetSpace, fine: FacetSpace) -> Floats:
    """On one cell: the continuous coarse basis at the fine nodes."""
    values = coarse.elements.velocity.values(fine.elements.facet_nodes(fine.continuous))
    return np.where(np.abs(values) > 1e-12, values, 0)[:, : coarse.cell_nodes.shape[1]]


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
    with shared_errors(fine.comm):
        matrix = BlockMatrix(Pattern.of(kept.sum(axis=1), columns[kept]), (1, 1), width)
        matrix.blocks[:, 0, 0] = weights[kept]
        return matrix.in_groups()
