"""The cell-wise part of inverting S = B A_uu⁻¹ Bᵀ, with or without added masses, on (p, p̄)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.spaces.geometry import batches
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.solvers.preconditioners.block_matrix import BlockMatrix
from stokesmethods.solvers.preconditioners.sparsity import Pattern
from stokesmethods.support.arrays import Floats


class MassWeights(NamedTuple):
    """S gains cell · (p, q) + facet/α · Σ_F |K|/|F| ⟨p̄, q̄⟩_F on each cell K, over its viscosity."""

    cell: float = 0.0
    facet: float = 0.0


class PressureBlocks:
    """Holds `cell_inverse` = S_pp⁻¹ and `elimination` = S_pp⁻¹ S_pp̄, once `factorise` has run."""

    def __init__(self, system: CondensedSystem) -> None:
        self._system = system
        space, size = system.space.pbar, system.space.elements.pressure.size
        count, blocks = space.cell_blocks.shape
        with shared_errors(system.comm):
            self.cell_inverse = BlockMatrix.diagonal(count, size)
            self.elimination = BlockMatrix(
                Pattern.of(np.full(count, blocks), space.cell_blocks), (size, space.block_size)
            )

    def factorise(self, weights: MassWeights, reduced: bool) -> Iterator[tuple[slice, Floats]]:
        """Yield batches of cells with S_p̄p̄; if `reduced`, less what eliminating p takes from it."""
        system, elements = self._system, self._system.space.elements
        size = elements.pressure.size
        volumes = system.space.partition.geometry.volumes / system.cells.viscosities
        masses = np.zeros((len(system.cells.reference_coupling),) * 2)
        masses[:size, :size] = weights.cell * elements.pressure.mass
        for nodes in size + system.space.pbar.side_nodes:
            masses[np.ix_(nodes, nodes)] += (
                weights.facet / system.problem.alpha * elements.facet.mass
            )
        stored = self.elimination.stored.reshape(*system.space.pbar.cell_nodes.shape, size)
        for cells in batches(len(volumes), masses.size // 2):
            s = system.cells.pressure_block(cells, (volumes, masses), eliminated=True)
            inverse = s[:, :size, :size]
            self.cell_inverse.blocks[cells] = (inverse + inverse.mT) / 2
            stored[cells] = s[:, :size, size:].mT
            if not reduced:
                s = system.cells.pressure_block(cells, (volumes, masses))
            yield cells, s[:, size:, size:]
