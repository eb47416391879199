"""The condensed system as PETSc sees it, and its true residual."""

from types import SimpleNamespace

import numpy as np
from numpy.random import default_rng
from petsc4py import PETSc

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.runtime.kernels import DOUBLE, SINGLE
from stokesmethods.solvers.linear.interface import Preconditioner
from stokesmethods.solvers.linear.weights import Weights
from stokesmethods.support.arrays import Floats

ROUNDING_ERRORS = 20 * np.finfo(float).eps
"""The round-off to expect in a residual, relative to the size of its terms."""


class GlobalSystem:
    """The system K x = b on PETSc's vectors, with K as a matrix-free operator.

    Those vectors are scaled by `Weights`. A NumPy vector is either *consistent* (all ranks' copies
    of a node hold its value) or *additive* (they sum to it).
    """

    def __init__(self, system: CondensedSystem) -> None:
        self.system, self.comm, self.weights = system, system.comm, Weights(system)
        self._work = {
            precision: np.empty(system.space.size, precision) for precision in (DOUBLE, SINGLE)
        }

        self.matrix = PETSc.Mat().createPython(
            ((system.space.size, None),) * 2, SimpleNamespace(mult=self._multiply), system.comm
        )
        self.rhs, self.rhs_norm = self.vector(), 1.0
        self._constant_pressure = None
        if (constant := self.weights.constant_pressure) is not None:
            self._constant_pressure = PETSc.Vec().createWithArray(constant, comm=system.comm)

    def destroy(self) -> None:
        self.matrix.destroy()

    def take_rhs(self, additive: Floats) -> float:
        """Make this the right-hand side, and return its norm."""
        self.rhs.array[:] = additive
        self.weights.weigh_rows(self.rhs.array)
        self.make_solvable(self.rhs)
        norm = self.rhs.norm()
        self.rhs_norm = norm or 1.0
        return norm

    def set(self, x: PETSc.Vec, consistent: Floats | None) -> None:
        """Fill `x` from a consistent vector, or with zeros."""
        x.array[:] = 0 if consistent is None else consistent
        self.weights.weigh(x.array)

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
        work = self._copy(x.array_r)
        self.weights.unweigh(work)
        return work

    def _multiply(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """PETSc's call for y = K x."""
        self.multiply(self.local(x), y.array)

    def multiply(self, consistent: Floats, product: Floats) -> None:
        """Put K times a consistent vector in `product`, weighted as PETSc's equations are."""
        product[:] = 0
        self.system.apply(consistent, product)
        self.weights.weigh_rows(product)

    def precondition(self, preconditioner: Preconditioner, r: PETSc.Vec, z: PETSc.Vec) -> None:
        self.correct(preconditioner, r.array_r, z.array)
        self.weights.weigh(z.array)

    def correct(self, preconditioner: Preconditioner, residual: Floats, consistent: Floats) -> None:
        """Precondition a weighted `residual`, and put the correction in `consistent`."""
        self.system.space.split(consistent).ubar[self.system.space.ubar.free :] = 0
        additive = self._copy(residual)
        self.weights.unweigh_rows(additive)
        preconditioner(additive, consistent)

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float:
        """Put b − Kx in `r`, and return its norm relative to that of b."""
        self.matrix.mult(x, r)
        r.aypx(-1.0, self.rhs)
        return r.norm() / self.rhs_norm

    def round_off(self, x: PETSc.Vec) -> float:
        """A relative residual below which rounding errors in K x take over."""
        return ROUNDING_ERRORS * self.terms(self.local(x), "up") / self.rhs_norm

    def terms(self, x: Floats, columns: str) -> float:
        """The size of the terms in K x, for consistent `x`. Random signs stop them cancelling.

        `columns` is "u" for the velocity's terms alone, or "up" for the pressures' too.
        """
        signs = default_rng(self.system.comm.rank).random(self.system.space.size) - 0.5
        self.system.space.sum_shared(signs)
        signed, terms = np.copysign(x, signs, out=signs), self._work[DOUBLE]
        terms[:] = 0
        self.system.apply(signed, terms, columns=columns)
        self.weights.weigh_rows(terms)
        return float(np.sqrt(self.comm.allreduce(terms @ terms)))

    def _copy(self, x: Floats) -> Floats:
        work = self._work[x.dtype]
        work[:] = x
        return work
