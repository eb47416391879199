"""Short cycles of flexible GMRES in single precision, as a Krylov method for PETSc.

A cycle gains about four digits, at half the memory traffic and twice the arithmetic rate of double
precision. Its caller computes the residual between cycles in double precision, so the answer is as
accurate as any other.
"""

import numpy as np
from petsc4py import PETSc

from stokesmethods.runtime.kernels import SINGLE
from stokesmethods.runtime.parallel import summed
from stokesmethods.solvers.linear.global_system import GlobalSystem
from stokesmethods.solvers.linear.interface import Strategy
from stokesmethods.support.arrays import Floats

_Reason = PETSc.KSP.ConvergedReason
_LEAST_RESIDUAL = 3e-5
"""A cycle ends at this relative residual. Below it, it would solve for its own rounding errors."""
_STAYS_ORTHOGONAL = 14
"""After this many steps, Gram–Schmidt is repeated where it cancels most of a vector."""
_RECENT = 4
"""A new vector lies mostly along the latest few. Removing those first usually saves the repeat."""


class SingleCycle:
    """The context of a KSP of type `python`."""

    def __init__(self, system: GlobalSystem, strategy: Strategy) -> None:
        self._system, self._strategy = system, strategy
        size = system.rhs.getLocalSize()
        self._basis = np.empty((strategy.restart + 1, size), SINGLE)
        self._steps = np.empty((strategy.restart, size), SINGLE)

    def solve(self, solver: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        count, norm = 0, b.norm() or 1.0
        np.multiply(b.array_r, 1 / norm, out=self._basis[0])
        hessenberg = np.zeros((len(self._basis), len(self._steps)))
        # This stays orthogonal to the Hessenberg matrix's columns. The residual is 1 / its length.
        normal = np.eye(len(hessenberg))[0]
        reason = self._verdict(solver, 0, norm)
        while reason == _Reason.ITERATING:
            column = self._extend(count)
            if not np.isfinite(column).all():
                reason = _Reason.DIVERGED_NANORINF
                break
            hessenberg[: count + 2, count] = column
            count += 1
            normal[count] = -(normal[:count] @ column[:-1]) / max(column[-1], 1e-30)
            residual = float(normal @ normal) ** -0.5
            reason = self._verdict(solver, count, norm * residual)
            is_spent = residual < _LEAST_RESIDUAL and count % self._strategy.stride == 0
            if reason == _Reason.ITERATING and (is_spent or count == len(self._steps)):
                reason = _Reason.CONVERGED_ITS
        weights = np.linalg.lstsq(hessenberg[: count + 1, :count], np.eye(count + 1)[0])[0]
        self._system.set(x, weights.astype(SINGLE) @ self._steps[:count])
        x.scale(norm)
        solver.setIterationNumber(count)
        solver.setConvergedReason(reason)

    def _extend(self, count: int) -> np.ndarray:
        """Add a step and a basis vector, and return their column of the Hessenberg matrix."""
        system, basis, new = self._system, self._basis[: count + 1], self._basis[count + 1]
        with np.errstate(all="ignore"):
            system.correct(self._strategy.preconditioner, basis[-1], self._steps[count])
            system.multiply(self._steps[count], new)
            overlaps = np.zeros(len(basis))
            if count >= _STAYS_ORTHOGONAL:
                overlaps[-_RECENT:] = self._remove(basis[-_RECENT:], new)
            overlaps += (removed := self._remove(basis, new))
            length = np.sqrt(summed(system.comm, new @ new))
            if count >= _STAYS_ORTHOGONAL and length < np.linalg.norm(removed):
                overlaps += self._remove(basis, new)
                length = np.sqrt(summed(system.comm, new @ new))
            new *= SINGLE.type(1 / length)
        return np.append(overlaps, length)

    def _remove(self, basis: Floats, vector: Floats) -> Floats:
        """One pass of classical Gram–Schmidt, in place. Returns the overlaps that it removed."""
        overlaps = summed(self._system.comm, basis @ vector)
        vector -= overlaps.astype(SINGLE) @ basis
        return overlaps

    @staticmethod
    def _verdict(solver: PETSc.KSP, count: int, estimate: float) -> int:
        solver.monitor(count, estimate)
        reason = solver.callConvergenceTest(count, estimate)
        return _Reason.DIVERGED_MAX_IT if not reason and count >= solver.max_it else reason
