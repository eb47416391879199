"""Static condensation of the cell pressure from a matrix S on (p, p̄), and S for viscous flow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stokesmethods.discretisation.condensed.cell_matrices import CondensedCells
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.geometry import batches
from stokesmethods.discretisation.spaces.mixed import MixedSpace
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.sparsity import Pattern
from stokesmethods.support.arrays import Floats

_THIN_MASS, _THIN_WEIGHT = 0.2, 3.0
"""On a stretched cell the penalty makes the facet velocity respond less to a rough pressure than
a mass matrix predicts. The first factor scales the masses there, and the second the whole block."""


class CellElimination:
    """Eliminates p cell by cell, with `inverse` = S_pp⁻¹ and `coupling` = S_pp⁻¹ S_pp̄.

    Fill it with `store` or `eliminate`. A solve is then `reduce`, a solve for p̄, and `recover`.
    """

    def __init__(self, space: MixedSpace) -> None:
        pbar, size = space.pbar, space.elements.pressure.size
        count, blocks = pbar.cell_blocks.shape
        with shared_errors(space.comm):
            self.inverse = BlockMatrix.diagonal(count, size)
            pattern = Pattern.of(np.full(count, blocks), pbar.cell_blocks)
            self.coupling = BlockMatrix(pattern, (size, pbar.block_size))
        self._coupling_by_cell = self.coupling.stored.reshape(*pbar.cell_nodes.shape, size)

    def store(self, cells: slice, inverse: Floats, coupling: Floats) -> None:
        self.inverse.blocks[cells] = (inverse + inverse.mT) / 2
        self._coupling_by_cell[cells] = coupling.mT

    def eliminate(self, cells: slice, s: Floats) -> Floats:
        """Eliminate p from the cell matrices `s`, and return their Schur complements on p̄."""
        n = self._coupling_by_cell.shape[2]
        inverse = inverses(s[:, :n, :n])
        coupling = inverse @ s[:, :n, n:]
        self.store(cells, inverse, coupling)
        return s[:, n:, n:] - s[:, n:, :n] @ coupling

    def reduce(self, factor: float, cell_rows: Floats, facet_rows: Floats) -> Floats:
        """The condensed right-hand side on p̄, for `factor` times (`cell_rows`, `facet_rows`)."""
        reduced = factor * facet_rows
        self.coupling.multiply_transpose_add(-factor, cell_rows, reduced)
        return reduced

    def recover(self, factor: float, cell_rows: Floats, pbar: Floats, p: Floats) -> None:
        """Back-substitute `pbar` into `p`. Pass the `factor` and `cell_rows` that `reduce` had."""
        p[:] = 0
        self.inverse.multiply_add(factor, cell_rows, p)
        self.coupling.multiply_add(-1.0, pbar, p)


class MassWeights(NamedTuple):
    """S gains cell · (p, q) + facet/α · Σ_F |K|/|F| ⟨p̄, q̄⟩_F on each cell K, over its viscosity."""

    cell: float = 0.0
    facet: float = 0.0


def viscous_blocks(
    problem: DiscreteProblem,
    cells: CondensedCells,
    elimination: CellElimination,
    weights: MassWeights,
    reduced: bool,
    thinness: Floats | None = None,
) -> Iterator[tuple[slice, Floats]]:
    """For S = B A_uu⁻¹ Bᵀ and the masses, fill `elimination` and yield batches of S_p̄p̄.

    If `reduced`, yield the Schur complements S_p̄p̄ − S_p̄p S_pp⁻¹ S_pp̄ instead. A cell's
    `thinness`, from 0 to 1, moves weight from the masses to the first term.
    """
    elements, size = problem.elements, problem.elements.pressure.size
    volumes = cells.geometry.volumes / cells.viscosities
    if thinness is not None:
        volumes *= _THIN_MASS**thinness
    masses = np.zeros((len(cells.reference_coupling),) * 2)
    masses[:size, :size] = weights.cell * elements.pressure.mass
    for nodes in size + problem.space.pbar.side_nodes:
        masses[np.ix_(nodes, nodes)] += weights.facet / problem.alpha * elements.facet.mass
    for batch in batches(len(volumes), masses.size // 2):
        s = cells.pressure_block(batch, (volumes, masses), eliminated=True)
        if thinness is not None:
            factors = _THIN_WEIGHT ** thinness[batch, None, None]
            s[:, :size, :size] /= factors
            s[:, size:, size:] *= factors
        elimination.store(batch, s[:, :size, :size], s[:, :size, size:])
        if not reduced:
            s = cells.pressure_block(batch, (volumes, masses))
        yield batch, s[:, size:, size:]
