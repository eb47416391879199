"""A linear system on one facet space, solved by MUMPS or by GMRES with multigrid."""

from types import SimpleNamespace

import numpy as np
from petsc4py import PETSc

from stokesmethods.solvers.linear.interface import Settings
from stokesmethods.solvers.linear.petsc import (
    assemble_matrix,
    configured_solver,
    default_options,
    global_numbers,
)
from stokesmethods.solvers.preconditioners.algebraic import INCOMPLETE_LU
from stokesmethods.solvers.preconditioners.facet_block import FacetBlock
from stokesmethods.solvers.preconditioners.multigrid import Cycle, facet_multigrid
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError

_PREFIX = "scalar_"
_MUMPS = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,
}
_GMRES = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_gmres_restart": 100}
_PATIENCE = 40
"""The iterations that multigrid gets. It usually needs about ten."""
_ROUND_OFF = 50 * np.finfo(float).eps
"""The round-off to expect in a residual, relative to the size of its diagonal terms."""
_STALLED_ROUNDING_FACTOR = 100
"""A residual that has stopped falling may hold this many times more round-off."""


class FacetSystem:
    """The matrix of a one-component `block`, on the free nodes. All methods are collective."""

    def __init__(self, block: FacetBlock, settings: Settings, is_direct: bool) -> None:
        self._block, self._settings = block, settings
        fallbacks = ["ilu", "mumps"] if settings.may_factorise else ["ilu"]
        self._methods = ["mumps"] if is_direct else ["multigrid", *fallbacks]
        """The method in use, then its fallbacks: multigrid may fail where convection dominates."""
        self._space = space = block.space
        self._owned = np.flatnonzero(space.owned[: space.free])
        numbers = global_numbers(space, self._owned)[space.cell_nodes]
        self._matrix = assemble_matrix(
            space.comm, len(self._owned), numbers, block.matrices(space), symmetric=False
        )
        self._solver: PETSc.KSP = None

    def solve(self, b: Floats, guess: Floats) -> Floats:
        """The consistent solution for an additive `b`."""
        b = b.copy()
        self._space.sum_shared(b)
        x, rhs = self._matrix.createVecs()
        x.array[:], rhs.array[:] = guess[self._owned], b[self._owned]
        while residual := self._improve(x, rhs):
            if len(self._methods) == 1:
                is_direct = self._methods[0] == "mumps"
                cure = "look for an inflow that has no value" if is_direct else "try `direct`"
                raise SolveError(f"its relative residual stopped at {residual:.1e}; {cure}.")
            del self._methods[0]
            self._solver.destroy()
            if not residual < 1:
                x.array[:] = guess[self._owned]
        solution = np.zeros(len(b))
        solution[self._owned] = x.array_r
        self._space.sum_shared(solution)
        return solution

    def destroy(self) -> None:
        for each in filter(None, (self._solver, self._matrix)):
            each.destroy()

    def _improve(self, x: PETSc.Vec, rhs: PETSc.Vec) -> float:
        """Correct `x` in place. Returns 0 on success, and otherwise the relative residual.

        The tolerance applies to the guess's residual too, since a level such as 300 K swamps `rhs`.
        """
        size = rhs.norm()
        if not size:
            x.set(0.0)
            return 0.0
        residual, step, diagonal = x.duplicate(), x.duplicate(), self._matrix.getDiagonal()
        norms: list[float] = []
        while True:
            self._matrix.mult(x, residual)
            residual.aypx(-1.0, rhs)
            norm = residual.norm()
            norms.append(norm)
            noise = _ROUND_OFF * (diagonal * x).norm()
            goal = max(self._settings.tolerance * min(size, norms[0]), noise)
            has_stalled = len(norms) > 1 and not norm < norms[-2] / 2
            if norm <= goal or (has_stalled and norm <= _STALLED_ROUNDING_FACTOR * noise):
                return 0.0
            if has_stalled:
                return norm / size
            solver = self._solver = self._solver or self._new_solver()
            is_on_trial = self._methods[0] == "multigrid"
            limit = _PATIENCE if is_on_trial else self._settings.max_iterations
            solver.setTolerances(goal / norm / 2, 0.0, max_it=limit)
            with self._settings.stopwatch.interrupts_deferred():
                solver.solve(residual, step)
            x.axpy(1.0, step)
            if solver.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
                return solver.getResidualNorm() / size

    def _new_solver(self) -> PETSc.KSP:
        if self._methods[0] == "mumps":
            return configured_solver(self._matrix, _PREFIX, _MUMPS)
        if self._methods[0] == "ilu":
            return configured_solver(self._matrix, _PREFIX, INCOMPLETE_LU | _GMRES)
        multigrid, space, owned = facet_multigrid(self._block, Cycle()), self._space, self._owned

        def precondition(_: PETSc.PC, r: PETSc.Vec, z: PETSc.Vec) -> None:
            additive, consistent = np.zeros((2, space.free, 1))
            additive[owned, 0] = r.array_r
            multigrid.solve(additive, consistent)
            z.array[:] = consistent[owned, 0]

        solver = PETSc.KSP().create(self._matrix.comm)
        solver.setOptionsPrefix(_PREFIX)
        solver.setOperators(self._matrix)
        solver.pc.setType("python")
        solver.pc.setPythonContext(SimpleNamespace(apply=precondition))
        with default_options(_PREFIX, _GMRES):
            solver.setFromOptions()
        return solver
