"""The condensed system as PETSc sees it, and its true residual."""

from types import SimpleNamespace

import numpy as np
from numpy.random import default_rng
from petsc4py import PETSc

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.spaces.mixed import MixedSpace
from stokesmethods.runtime.kernels import DOUBLE, SINGLE
from stokesmethods.solvers.linear.interface import Preconditioner
from stokesmethods.support.arrays import Floats, Indices


class GlobalSystem:
    """K and b on PETSc vectors that hold every local node, so that nothing needs packing.

    A node held by m ranks is weighted by 1/√m, which makes inner products count it once. Fixed
    nodes are weighted by zero. Where ν varies, unknowns and equations are scaled so that stiff and
    soft regions count alike.
    """

    def __init__(self, system: CondensedSystem) -> None:
        self.system, self.comm = system, system.comm
        copies = np.ones(system.space.size)
        blocks = system.space.split(copies)
        blocks.ubar.T[:], blocks.pbar[:] = system.space.ubar.copies, system.space.pbar.copies
        blocks.ubar[system.space.ubar.free :] = np.inf
        self._weighted: Indices | slice = np.flatnonzero(copies > 1)
        scales: Floats | float = 1.0
        fluid = system.problem.flow.fluid
        if fluid.density or fluid.resistance:
            self._weighted, scales = slice(None), _energy_scales(system)
        elif fluid.viscosity.constant is None:
            self._weighted, scales = slice(None), _viscous_scales(system)
        shares = 1 / np.sqrt(copies[self._weighted])
        self._weights, self._row_weights = shares * scales, shares / scales
        self._inverse_weights = np.divide(
            1, self._weights, out=np.zeros_like(self._weights), where=self._weights > 0
        )
        self._work = {
            precision: np.empty(system.space.size, precision) for precision in (DOUBLE, SINGLE)
        }

        self.matrix = PETSc.Mat().createPython(
            ((system.space.size, None),) * 2, SimpleNamespace(mult=self._multiply), system.comm
        )
        self.rhs, self.rhs_norm = self.vector(), 1.0
        self._constant_pressure = None
        if system.problem.boundary.enclosed:
            self._constant_pressure = constant = self.vector()
            constant.array[blocks.ubar.size :] = 1
            constant.array[self._weighted] *= self._weights
            constant.normalize()

    def destroy(self) -> None:
        self.matrix.destroy()

    def take_rhs(self, additive: Floats) -> float:
        """Make this the right-hand side, and return its norm."""
        self.rhs.array[:] = additive
        self._finish_rows(self.rhs.array)
        self.make_solvable(self.rhs)
        norm = self.rhs.norm()
        self.rhs_norm = norm or 1.0
        return norm

    def set(self, x: PETSc.Vec, consistent: Floats | None) -> None:
        x.array[:] = 0 if consistent is None else consistent
        x.array[self._weighted] *= self._weights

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
        return self._copy(x.array_r, self._inverse_weights)

    def _multiply(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """PETSc's call for y = K x."""
        self.multiply(self.local(x), y.array)

    def multiply(self, consistent: Floats, product: Floats) -> None:
        product[:] = 0
        self.system.apply(consistent, product)
        self._finish_rows(product)

    def precondition(self, preconditioner: Preconditioner, r: PETSc.Vec, z: PETSc.Vec) -> None:
        self.correct(preconditioner, r.array_r, z.array)
        z.array[self._weighted] *= self._weights

    def correct(self, preconditioner: Preconditioner, residual: Floats, consistent: Floats) -> None:
        self.system.space.split(consistent).ubar[self.system.space.ubar.free :] = 0
        preconditioner(self._copy(residual, self._weights), consistent)

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float:
        """Put b − Kx in `r`, and return its norm relative to that of b."""
        self.matrix.mult(x, r)
        r.aypx(-1.0, self.rhs)
        return r.norm() / self.rhs_norm

    def round_off(self, x: PETSc.Vec) -> float:
        """A relative residual below which rounding errors in K x take over."""
        return 20 * np.finfo(float).eps * self._terms(self.local(x), "up") / self.rhs_norm

    def velocity_terms(self, x: Floats) -> float:
        """The size of the terms that the velocity of consistent `x` puts in the residual."""
        return self._terms(x, "u")

    def _terms(self, x: Floats, columns: str) -> float:
        """Random signs keep the terms of K x from cancelling, which shows how large they are."""
        signs = default_rng(self.system.comm.rank).random(self.system.space.size) - 0.5
        self.system.space.sum_shared(signs)
        signed, terms = np.copysign(x, signs, out=signs), self._work[DOUBLE]
        terms[:] = 0
        self.system.apply(signed, terms, columns=columns)
        self._finish_rows(terms)
        return float(np.sqrt(self.comm.allreduce(terms @ terms)))

    def _copy(self, x: Floats, weights: Floats) -> Floats:
        work = self._work[x.dtype]
        work[:] = x
        work[self._weighted] *= weights
        return work

    def _finish_rows(self, additive: Floats) -> None:
        self.system.space.sum_shared(additive)
        additive[self._weighted] *= self._row_weights


def _viscous_scales(system: CondensedSystem) -> Floats:
    """√ν for velocities and 1/√ν for pressures."""
    viscosities = system.cells.viscosities
    return np.sqrt(_means_around(system.space, viscosities, 1 / viscosities))


def _energy_scales(system: CondensedSystem) -> Floats:
    """The roots of about the diagonals of the velocity's block and of the Schur complement.

    A step of a nonlinear solve gains only a few digits, which all equations must share. And in
    porous flow it is the equations of mass that decide the velocity.
    """
    geometry, alpha, nu = system.cells.geometry, system.problem.alpha, system.cells.viscosities
    stiffness = alpha * nu * geometry.volumes / geometry.sizes**2
    # A linear solve is judged beside the viscous terms, which σ here would put out of its reach.
    sigma = system.resistances if system.problem.flow.fluid.density else 0
    schur = geometry.volumes / (nu + sigma * geometry.sizes**2 / alpha)
    return np.sqrt(
        _means_around(system.space, stiffness, schur / system.space.elements.velocity.size)
    )


def _means_around(space: MixedSpace, for_velocity: Floats, for_pressure: Floats) -> Floats:
    """At each unknown, the mean of a value over the cells that share it."""
    means = np.ones(space.size)
    blocks = space.split(means)
    blocks.p[:] = for_pressure[:, None]
    for facets, block, values in (
        (space.ubar, blocks.ubar.T, for_velocity),
        (space.pbar, blocks.pbar, for_pressure),
    ):
        ones = np.ones(facets.cell_nodes.shape)
        sums = facets.assemble(np.stack([values[:, None] * ones, ones], axis=2))
        facets.sum_shared(sums)
        block[:] = sums[:, 0] / sums[:, 1]
    return means
