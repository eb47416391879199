"""The condensed system as PETSc sees it, and its true residual."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.support.arrays import Floats

type Preconditioner = Callable[[Floats, Floats], None]
"""Writes a consistent correction for an additive residual, which it may overwrite."""


class GlobalSystem:
    """K and b on PETSc vectors that hold every local node, so that nothing needs packing.

    A node held by m ranks is weighted by 1/√m, which makes inner products count it once. Fixed
    nodes are weighted by zero.
    """

    def __init__(self, system: CondensedSystem) -> None:
        self._system = system
        copies = np.ones(system.size)
        blocks = system.split(copies)
        blocks.ubar.T[:], blocks.pbar[:] = system.ubar.copies, system.pbar.copies
        blocks.ubar[system.ubar.free :] = np.inf
        self._weighted = np.flatnonzero(copies > 1)
        self._weights = 1 / np.sqrt(copies[self._weighted])
        self._inverse_weights = np.divide(
            1, self._weights, out=np.zeros_like(self._weights), where=self._weights > 0
        )
        self._work = np.zeros(system.size)

        self.matrix = PETSc.Mat().createPython(((system.size, None),) * 2, self, system.comm)
        self.rhs = self.vector()
        self.rhs.array[:] = system.rhs
        self._finish_rows(self.rhs.array)
        self._constant_pressure = None
        if system.boundary.enclosed:
            self._constant_pressure = constant = self.vector()
            constant.array[blocks.ubar.size :] = 1
            constant.array[self._weighted] *= self._weights
            constant.normalize()
        self.make_solvable(self.rhs)
        self.rhs_norm: float = self.rhs.norm() or 1.0

    def vector(self) -> PETSc.Vec:
        vector = self.matrix.createVecRight()
        vector.set(0.0)
        return vector

    def make_solvable(self, b: PETSc.Vec) -> None:
        """Remove the part of `b` that round-off has left outside the range of a singular K."""
        if self._constant_pressure is not None:
            b.axpy(-b.dot(self._constant_pressure), self._constant_pressure)

    def local(self, x: PETSc.Vec) -> Floats:
        """`x` as a consistent vector. The next use of this object overwrites it."""
        return self._copy(x, self._inverse_weights)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """PETSc's call for y = K x."""
        y.set(0.0)
        self._system.apply(self.local(x), y.array)
        self._finish_rows(y.array)

    def precondition(self, preconditioner: Preconditioner, r: PETSc.Vec, z: PETSc.Vec) -> None:
        correction = z.array
        self._system.split(correction).ubar[self._system.ubar.free :] = 0
        preconditioner(self._copy(r, self._weights), correction)
        correction[self._weighted] *= self._weights

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float:
        """Put b − Kx in `r`, and return its norm relative to that of b."""
        self.matrix.mult(x, r)
        r.aypx(-1.0, self.rhs)
        return r.norm() / self.rhs_norm

    def round_off(self, x: PETSc.Vec) -> float:
        """A relative residual below which rounding errors in K x take over.

        Random signs keep the terms of K x from cancelling, which shows how large they are.
        """
        signs = np.random.default_rng(self._system.comm.rank).standard_normal(self._system.size)
        self._system.sum_shared(signs)
        scrambled, terms = self.vector(), self.vector()
        scrambled.array[:] = np.copysign(x.array_r, signs)
        self.matrix.mult(scrambled, terms)
        return 20 * np.finfo(float).eps * terms.norm() / self.rhs_norm

    def _copy(self, x: PETSc.Vec, weights: Floats) -> Floats:
        self._work[:] = x.array_r
        self._work[self._weighted] *= weights
        return self._work

    def _finish_rows(self, additive: Floats) -> None:
        self._system.sum_shared(additive)
        additive[self._weighted] *= self._weights
