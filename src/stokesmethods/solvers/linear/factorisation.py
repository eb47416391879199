"""MUMPS on the facet unknowns, of the whole domain or of some of its cells."""

from math import prod

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.geometry import batches
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.solvers.linear.petsc import (
    CellMatrices,
    assemble_matrix,
    configured_solver,
    global_numbers,
)
from stokesmethods.support.arrays import Floats, Mask
from stokesmethods.support.errors import SolveError

_MUMPS = {
    "ksp_type": "preonly",
    "pc_factor_mat_solver_type": "mumps",
}
_EXTRA_WORKSPACE = (50, 200, 800)
"""The extra workspace to try in turn, in per cent, for the pivoting of an indefinite matrix."""
_WORKSPACE_ERRORS = (-8, -9, -14, -15, -17, -20)
"""The error codes with which MUMPS asks for more workspace."""
_SHIFT = 1e-10
"""A relative shift of the diagonal, where a rigid motion would make the matrix singular."""


class Factors:
    """LDLᵀ or LU of what is left on (ū, p̄) once each cell's pressure is eliminated too.

    With `inside`, a mask of cells, only the unknowns that no other cell touches are solved for.
    """

    def __init__(self, system: CondensedSystem, inside: Mask | None = None) -> None:
        self._system = system
        ubar, pbar, size = system.space.ubar, system.space.pbar, system.space.elements.pressure.size
        inside = np.ones(len(ubar.cell_nodes), dtype=bool) if inside is None else inside
        self._cells = cells = np.flatnonzero(inside)

        def solved_for(space: FacetSpace) -> Mask:
            outside = space.assemble(np.repeat(~inside[:, None], space.cell_nodes.shape[1], axis=1))
            space.sum_shared(outside)
            return space.owned & (outside == 0) & (np.arange(space.size) < space.free)

        # The indices of each cell's facet unknowns in a local vector, and their rows in the matrix.
        places = system.space.split(np.arange(system.space.size))
        velocities = places.ubar[ubar.cell_nodes[cells]]
        velocities = velocities.reshape(len(cells), prod(velocities.shape[1:]))
        self._cell_places = np.hstack([velocities, places.pbar[pbar.cell_nodes[cells]]])
        self._owned = np.append(places.ubar[solved_for(ubar)], places.pbar[solved_for(pbar)])
        is_whole = all(system.comm.allgather(inside.all()))
        first_owner = np.argmax(system.comm.allgather(pbar.owned.any()))
        if system.problem.boundary.enclosed and is_whole and system.comm.rank == first_owner:
            self._owned = self._owned[:-1]  # Holding one p̄ at zero fixes the constant.
        numbers = global_numbers(system.space, self._owned)[self._cell_places]

        self._cell_inverse = np.empty((len(cells), size, size))
        self._elimination = np.empty((len(cells), size, self._cell_places.shape[1]))
        symmetric = system.is_symmetric
        self._transfer = self._elimination if symmetric else np.empty_like(self._elimination)
        matrix = assemble_matrix(
            system.comm,
            len(self._owned),
            numbers,
            self._eliminate(),
            "sbaij" if symmetric else "aij",
            symmetric,
        )
        options = _MUMPS | {"pc_type": "cholesky" if symmetric else "lu"}
        for extra in _EXTRA_WORKSPACE:
            self._solver = configured_solver(
                matrix, "direct_", options | {"mat_mumps_icntl_14": extra}
            )
            has_failed = self._solver.pc.getFailedReason()
            code = self._solver.pc.getFactorMatrix().getMumpsInfog(1) if has_failed else 0
            if code not in _WORKSPACE_ERRORS:
                break
        if has_failed:
            raise SolveError(
                f"MUMPS could not factorise the system (its error {code}). If memory ran out, use "
                "`solver: fast`; if the matrix is singular, use `penalty: safe`."
            )
        self._x, self._b = matrix.createVecs()

        # Woodbury's formula adds the null-space constraints, which would fill the matrix.
        vectors = [constraint.vector for constraint in system.constraints if is_whole]
        self._constraints = np.reshape(vectors, (len(vectors), system.space.size))
        self._responses = np.zeros((0, system.space.size))
        if vectors:
            responses = np.zeros_like(self._constraints)
            for vector, response in zip(vectors, responses, strict=True):
                self.solve(vector.copy(), response)
            coupling = system.comm.allreduce(responses @ self._constraints.T)
            self._responses = np.linalg.solve(np.eye(len(coupling)) + coupling, responses)

    def _eliminate(self) -> CellMatrices:
        """Yield the cells' matrices on (ū, p̄), and store the blocks that recover p."""
        condensed, size = self._system.cells, self._cell_inverse.shape[1]
        for batch in batches(len(self._cells), self._cell_places.shape[1] ** 2):
            cells = self._cells[batch]
            velocity, pressure = condensed.velocity_block(cells), condensed.pressure_block(cells)
            if self._system.constraints:
                velocity = velocity * (1 + _SHIFT * np.eye(velocity.shape[1]))
            mixed, other = condensed.mixed_blocks(cells)
            for block in (mixed,) if other is mixed else (mixed, other):
                self._system.problem.open_coupling.add_to_matrices(cells, block[:, size:])
            facets = np.block(
                [[velocity, other[:, size:].mT], [mixed[:, size:], -pressure[:, size:, size:]]]
            )
            across = np.concatenate([mixed[:, :size], -pressure[:, :size, size:]], axis=2)
            back = np.concatenate([other[:, :size], -pressure.mT[:, :size, size:]], axis=2)
            self._cell_inverse[batch] = inverse = inverses(pressure[:, :size, :size])
            if self._transfer is not self._elimination:
                self._transfer[batch] = inverse.mT @ back
            self._elimination[batch] = inverse @ across
            yield batch, facets + back.mT @ self._elimination[batch]

    def solve(self, residual: Floats, correction: Floats) -> None:
        """A `Preconditioner`: writes `correction`, and overwrites `residual`."""
        system, places = self._system, self._cell_places
        cell_residual = system.space.split(residual).p[self._cells]
        taken = cell_residual[:, None] @ self._transfer
        residual += np.bincount(places.ravel(), taken.ravel(), len(residual))
        system.space.sum_shared(residual)
        self._b.array[:] = residual[self._owned]
        self._solver.solve(self._b, self._x)
        correction[:] = 0
        correction[self._owned] = self._x.array_r
        system.space.sum_shared(correction)
        p = self._elimination @ correction[places][..., None]
        system.space.split(correction).p[self._cells] = (
            p - self._cell_inverse @ cell_residual[..., None]
        )[..., 0]
        if len(self._responses):
            correction -= system.comm.allreduce(self._constraints @ correction) @ self._responses
