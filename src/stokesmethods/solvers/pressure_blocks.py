"""The cell-wise part of inverting S = B A_uu⁻¹ Bᵀ + c·M_p on (p, p̄)."""

from collections.abc import Iterator

import numpy as np

from stokesmethods.arrays import Floats
from stokesmethods.discretisation.geometry import batches
from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.solvers.block_matrix import BlockMatrix


class PressureBlocks:
    """Holds `cell_inverse` = S_pp⁻¹ and `elimination` = S_pp⁻¹ S_pp̄, once `factorise` has run."""

    def __init__(self, system: CondensedSystem) -> None:
        self._system = system
        space, size = system.pbar, system.elements.pressure.size
        count, blocks = space.cell_blocks.shape
        self.cell_inverse = BlockMatrix.diagonal(np.zeros((count, size, size)))
        self.elimination = BlockMatrix(
            np.full(count, blocks), space.cell_blocks, (size, space.block_size)
        )

    def factorise(self, mass_weight: float) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield runs of cells with S_p̄p̄, and with the part that eliminating p takes from it."""
        system = self._system
        mass, volumes = system.elements.pressure.mass, system.partition.geometry.volumes
        size = len(mass)
        stored = self.elimination.stored.reshape(*system.pbar.cell_nodes.shape, size)
        for cells in batches(len(volumes), system.cells.reference_coupling.size):
            s = system.cells.pressure_block(cells)
            inverse = np.linalg.inv(
                s[:, :size, :size] + mass_weight * volumes[cells, None, None] * mass
            )
            inverse = (inverse + inverse.mT) / 2
            elimination = s[:, size:, :size] @ inverse
            self.cell_inverse.blocks[cells], stored[cells] = inverse, elimination
            yield cells, s[:, size:, size:], elimination @ s[:, :size, size:]
