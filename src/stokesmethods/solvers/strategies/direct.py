"""MUMPS on the facet unknowns alone, with iterative refinement."""

import numpy as np

from stokesmethods.discretisation.geometry import batches
from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.solvers.algebraic import assemble_matrix, configured_solver, global_numbers
from stokesmethods.solvers.gauss_seidel import CellMatrices
from stokesmethods.solvers.interface import Outcome, Settings
from stokesmethods.solvers.vectors import GlobalSystem
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError

_MUMPS = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    # Room for the pivoting that an indefinite matrix needs, in per cent.
    "mat_mumps_icntl_14": 50,
}
_MOST_REFINEMENTS = 8


def solve(system: CondensedSystem, settings: Settings) -> Outcome:
    with settings.stopwatch.phase("setup"):
        whole, factors = GlobalSystem(system), _Factors(system)
    x, r, step = (whole.vector() for _ in range(3))
    with settings.stopwatch.phase("iteration"):
        residuals = [whole.residual(x, r)]
        for _ in range(_MOST_REFINEMENTS):
            whole.make_solvable(r)
            whole.precondition(factors.solve, r, step)
            x.axpy(1.0, step)
            residuals.append(whole.residual(x, r))
            if not residuals[-1] < residuals[-2] / 100:
                break
        converged = residuals[-1] <= settings.tolerance or residuals[-1] <= whole.round_off(x)
        whole.matrix.destroy()
    if not converged:
        raise SolveError(
            f"The direct solver reached a relative residual of only {residuals[-1]:.1e}: the "
            "system is singular or nearly so. Use `penalty: safe`, and check the mesh for slivers."
        )
    return Outcome(whole.local(x), 0, residuals)


class _Factors:
    """LDLᵀ of what is left on (ū, p̄) once each cell's pressure is eliminated too."""

    def __init__(self, system: CondensedSystem) -> None:
        self._system = system
        ubar, pbar, d = system.ubar, system.pbar, system.elements.dimension
        cells, size = len(ubar.cell_nodes), system.elements.pressure.size

        # Where each cell's facet unknowns are in a local vector, and what the matrix calls them.
        places = system.split(np.arange(system.size))
        self._cell_places = np.hstack(
            [
                places.ubar[ubar.cell_nodes].mT.reshape(cells, d * ubar.cell_nodes.shape[1]),
                places.pbar[pbar.cell_nodes],
            ]
        )
        self._owned = np.append(
            places.ubar[: ubar.free][ubar.owned[: ubar.free]], places.pbar[pbar.owned]
        )
        if system.boundary.enclosed and system.comm.rank == np.argmax(
            system.comm.allgather(pbar.owned.any())
        ):
            self._owned = self._owned[:-1]  # Holding one p̄ at zero fixes the constant.
        numbers = global_numbers(system, self._owned)

        self._cell_inverse = np.empty((cells, size, size))
        self._elimination = np.empty((cells, size, self._cell_places.shape[1]))
        matrix = assemble_matrix(
            system.comm, len(self._owned), numbers[self._cell_places], self._eliminate(), "sbaij"
        )
        self._solver = configured_solver(matrix, "direct_", _MUMPS)
        if self._solver.pc.getFailedReason():
            code = self._solver.pc.getFactorMatrix().getMumpsInfog(1)
            raise SolveError(
                f"MUMPS could not factorise the system (its error {code}). If memory ran out, use "
                "`solver: fast`; if the matrix is singular, use `penalty: safe`."
            )
        self._x, self._b = matrix.createVecs()

    def _eliminate(self) -> CellMatrices:
        """Store S_pp⁻¹ and what p takes from the facets, and yield the matrices on the facets."""
        condensed, size = self._system.cells, self._cell_inverse.shape[1]
        for cells in batches(len(self._cell_places), self._cell_places.shape[1] ** 2):
            velocity, mixed = condensed.velocity_block(cells), condensed.mixed_block(cells)
            pressure = condensed.pressure_block(cells)
            facets = np.block(
                [[velocity, mixed[:, size:].mT], [mixed[:, size:], -pressure[:, size:, size:]]]
            )
            across = np.concatenate([mixed[:, :size], -pressure[:, :size, size:]], axis=2)
            self._cell_inverse[cells] = inverses(pressure[:, :size, :size])
            self._elimination[cells] = self._cell_inverse[cells] @ across
            yield cells, facets + across.mT @ self._elimination[cells]

    def solve(self, residual: Floats, correction: Floats) -> None:
        system = self._system
        cell_residual = system.split(residual).p
        np.add.at(
            residual, self._cell_places, np.einsum("cpf,cp->cf", self._elimination, cell_residual)
        )
        system.sum_shared(residual)
        self._b.array[:] = residual[self._owned]
        self._solver.solve(self._b, self._x)
        correction[:] = 0
        correction[self._owned] = self._x.array_r
        system.sum_shared(correction)
        system.split(correction).p[:] = np.einsum(
            "cpf,cf->cp", self._elimination, correction[self._cell_places]
        ) - np.einsum("cpq,cq->cp", self._cell_inverse, cell_residual)
