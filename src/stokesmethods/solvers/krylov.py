"""PETSc's Krylov methods on the condensed system, stopped by the true residual.

They work on the equilibrated system, whose velocity block has a unit diagonal and whose pressures
are weighted by the volume around them. Its residual means the same on any mesh, in any units.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from petsc4py import PETSc

from stokesmethods.arrays import Floats
from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.errors import SolveError
from stokesmethods.stopwatch import Stopwatch

type Preconditioner = Callable[[Floats, Floats], None]
"""Writes a consistent correction for an additive residual, which it may overwrite."""

ROUND_OFF = 1e-14
"""A residual this small beside the solution itself cannot be computed any more accurately."""


@dataclass(frozen=True)
class Settings:
    tolerance: float
    max_iterations: int
    multigrid: str
    stopwatch: Stopwatch


@dataclass(frozen=True)
class Outcome:
    solution: Floats
    iterations: int
    residuals: list[float]
    """Relative. The last is recomputed from the solution."""
    metrics: dict[str, object] = field(default_factory=dict)


class Equilibrated:
    """The scaled system, on PETSc vectors that hold every local node.

    A node held by m ranks is weighted by 1/√m, so that inner products count it once.
    """

    def __init__(self, system: CondensedSystem) -> None:
        self._system = system
        volumes = system.partition.geometry.volumes[:, None]
        diagonal, copies = np.zeros(system.size), np.ones(system.size)
        blocks, counts = system.split(diagonal), system.split(copies)
        blocks.ubar.T[:] = system.ubar.assemble(
            np.abs(np.einsum("cii->ci", system.cells.stiffness))
        )
        blocks.p[:] = volumes / blocks.p.shape[1]
        nodes = system.pbar.cell_nodes
        blocks.pbar[:] = system.pbar.assemble(
            np.broadcast_to(volumes / nodes.shape[1], nodes.shape)
        )
        system.sum_shared(diagonal)
        counts.ubar.T[:], counts.pbar[:] = system.ubar.copies, system.pbar.copies

        self._from_local = np.sqrt(diagonal / copies)
        self._to_local = 1 / self._from_local
        self._row_scale = self._to_local / copies
        for scale in (self._from_local, self._to_local, self._row_scale):
            system.split(scale).ubar[system.ubar.free :] = 0
        self._x, self._y = np.zeros((2, system.size))

        self.matrix = PETSc.Mat().createPython(((system.size, None),) * 2, self, system.comm)
        self.rhs = self.matrix.createVecLeft()
        self._scale_rows(system.rhs.copy(), self.rhs)
        if system.boundary.enclosed:
            # Round-off leaves b slightly outside the range, by the constant pressure.
            constant = self.rhs.duplicate()
            constant.array[:] = self._from_local
            system.split(constant.array).ubar[:] = 0
            constant.normalize()
            self.rhs.axpy(-self.rhs.dot(constant), constant)

    def _scale_rows(self, additive: Floats, y: PETSc.Vec) -> None:
        self._system.sum_shared(additive)
        np.multiply(additive, self._row_scale, out=y.array)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        np.multiply(x.array_r, self._to_local, out=self._x)
        self._y[:] = 0
        self._system.apply(self._x, self._y)
        self._scale_rows(self._y, y)

    def precondition(self, preconditioner: Preconditioner, r: PETSc.Vec, z: PETSc.Vec) -> None:
        np.multiply(r.array_r, self._from_local, out=self._y)
        preconditioner(self._y, self._x)
        np.multiply(self._x, self._from_local, out=z.array)

    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float:
        """Put b − Kx in `r`, and return its norm relative to that of b."""
        self.matrix.mult(x, r)
        r.aypx(-1.0, self.rhs)
        return r.norm() / (self.rhs.norm() or 1.0)

    def at_round_off(self, x: PETSc.Vec, residual: float) -> bool:
        return residual * self.rhs.norm() <= ROUND_OFF * x.norm()

    def local(self, x: PETSc.Vec) -> Floats:
        return x.array_r * self._to_local


@dataclass
class _Shell:
    scaled: Equilibrated
    preconditioner: Preconditioner

    def apply(self, _: PETSc.PC, r: PETSc.Vec, z: PETSc.Vec) -> None:
        self.scaled.precondition(self.preconditioner, r, z)


def iterate(
    system: CondensedSystem,
    preconditioner: Preconditioner,
    settings: Settings,
    method: str,
    restart: int = 30,
    stage_reduction: float = 0.0,
) -> Outcome:
    """Run `gmres` or `minres` until the true relative residual is within the tolerance.

    The method starts afresh from the true residual if its own estimate proves too hopeful, and
    whenever it has gained `stage_reduction`.
    """
    with settings.stopwatch.phase("setup"):
        scaled = Equilibrated(system)
        solver = PETSc.KSP().create(system.comm)
        solver.setOperators(scaled.matrix)
        solver.setType(method)
        solver.pc.setType("python")
        solver.pc.setPythonContext(_Shell(scaled, preconditioner))
        if method == "gmres":
            solver.setGMRESRestart(restart)
            solver.setPCSide(PETSc.PC.Side.RIGHT)
        solver.setFromOptions()

    x, r, step, trial, work = (scaled.matrix.createVecRight() for _ in range(5))
    x.set(0.0)
    residuals, start = [scaled.residual(x, r)], 1.0
    reasons = PETSc.KSP.ConvergedReason

    def test(solver: PETSc.KSP, count: int, estimate: float) -> int:
        if count < len(residuals) - taken:  # Already seen: a start or a restart.
            return reasons.ITERATING
        if solver.getNormType() == PETSc.KSP.NormType.UNPRECONDITIONED:
            residuals.append(estimate / norm)
        else:
            solver.buildSolution(trial).axpy(1.0, x)
            residuals.append(scaled.residual(trial, work))
        settings.stopwatch.announce("iteration", len(residuals) - 1, residuals[-1])
        if not np.isfinite(residuals[-1]):
            return reasons.DIVERGED_NANORINF
        done = residuals[-1] <= max(settings.tolerance, stage_reduction * start)
        return reasons.CONVERGED_RTOL if done else reasons.ITERATING

    solver.setConvergenceTest(test)
    norm = scaled.rhs.norm()
    with settings.stopwatch.phase("iteration"):
        while not residuals[-1] <= settings.tolerance:
            start, taken = residuals[-1], len(residuals) - 1
            solver.setTolerances(max_it=settings.max_iterations - taken)
            solver.solve(r, step)
            x.axpy(1.0, step)
            residuals[-1] = scaled.residual(x, r)
            exhausted = len(residuals) > settings.max_iterations
            if residuals[-1] > settings.tolerance and (exhausted or not residuals[-1] < start / 2):
                raise SolveError(f"{residuals[-1]} {solver.getConvergedReason()} {len(residuals)}")
    return Outcome(scaled.local(x), len(residuals) - 1, residuals)
