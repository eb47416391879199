"""An approximate inverse of the pressure Schur complement."""

from stokesmethods.arrays import Floats
from stokesmethods.discretisation.system import Blocks, CondensedSystem
from stokesmethods.solvers.gauss_seidel import GaussSeidel
from stokesmethods.solvers.pressure_blocks import PressureBlocks


class PressureSchur:
    """Inverts S = B A_uu⁻¹ Bᵀ + c·M_p on (p, p̄).

    The first term is what the cell velocity contributes, exactly. The mass matrix stands in for the
    facet velocity's part, as in any Stokes solver. Eliminating p cell by cell leaves a matrix on p̄
    that is as well conditioned as a mass matrix, so that a sweep or two will do.
    """

    def __init__(self, system: CondensedSystem, mass_weight: float, sweeps: int) -> None:
        self._sweeps = sweeps
        self._cells = PressureBlocks(system)
        reduced = (
            (cells, facets - taken) for cells, facets, taken in self._cells.factorise(mass_weight)
        )
        self._facets = GaussSeidel(system.pbar, reduced, 1)

    def solve(self, b: Blocks, x: Blocks) -> None:
        """x = −S⁻¹ b on the pressures, the sign being that of the system's own block."""
        reduced: Floats = -b.pbar
        self._cells.elimination.multiply_transpose_add(1.0, b.p, reduced)
        self._facets.solve(reduced, x.pbar, self._sweeps)
        x.p[:] = 0
        self._cells.cell_inverse.multiply_add(-1.0, b.p, x.p)
        self._cells.elimination.multiply_add(-1.0, x.pbar, x.p)
