"""Newton's method by PETSc's SNES, on all four fields.

The vector holds the change from the first guess, with the cell velocity in front. The function is
the true residual. The preconditioner condenses it, solves, and recovers the cell velocity, so the
Krylov method of SNES itself is `preonly`. The `-snes_*` options apply.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Protocol

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import Residual, RightHandSide
from stokesmethods.discretisation.problem import State
from stokesmethods.runtime.parallel import summed
from stokesmethods.solvers.iterates import point_at, speed
from stokesmethods.solvers.linear.global_system import ROUNDING_ERRORS
from stokesmethods.solvers.linear.petsc import default_options
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.weights import cell_scales
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import BuildError, SolveError

Reason = PETSc.SNES.ConvergedReason

STALLED = 1e-7
"""Below this part of the velocity, steps that do not lower the residual are rounding errors."""
_DIFFERENCE_STEP = 1e-7
"""The relative step of the finite difference that gives a line search its Jacobian product."""
_STALLED_ROUNDING_FACTOR = 300
"""A residual that has stopped falling may hold this many times more, as in a stiff plug flow."""
_OUTLET_SCALE = 2.0**-200
"""Scales the Windkessels' pressures in SNES's vector, so that they count in none of its norms."""


@dataclass(frozen=True)
class Progress:
    """Where the iteration stands."""

    state: State
    point: LinearisationPoint
    """The linearisation point with the velocity of `state`."""
    norms: list[float]
    """The residual's norm for the guess, and after each step."""
    changes: list[float]
    """The root mean square of each step's velocity, before any line search shortened it."""

    @property
    def contraction(self) -> float:
        """The residual after the last step, over that before it."""
        return self.norms[-1] / (self.norms[-2] or 1.0)


class Rules(Protocol):
    """What differs between a steady solve and a time step."""

    @property
    def options(self) -> dict[str, object]:
        """The defaults for SNES."""

    def before_step(self, progress: Progress) -> float:
        """Linearise anew, if that is due, and return the tolerance for the linear solve."""

    def verdict(self, progress: Progress, snes: PETSc.SNES) -> int:
        """One of PETSc's reasons to stop, or `ITERATING`."""


@dataclass(frozen=True)
class Outcome:
    progress: Progress
    reason: int
    """One of PETSc's `SNES.ConvergedReason`."""
    linear_failure: SolveError | None

    @property
    def has_converged(self) -> bool:
        return self.reason > 0

    @property
    def reason_name(self) -> str:
        return next(name for name, code in vars(Reason).items() if code == self.reason)


def solve_nonlinear(
    solver: LinearSolver, guess: State, point: LinearisationPoint, rules: Rules
) -> Outcome:
    """Run SNES from a `guess`. The `solver` must be linearised: its weights define the norms."""
    return _Callbacks(solver, guess, point, rules).run()


def is_round_off(solver: LinearSolver, progress: Progress, has_stalled: bool = False) -> bool:
    """Whether the latest residual is as small as rounding errors allow."""
    *_, before, last = np.inf, *progress.norms
    expected = ROUNDING_ERRORS * solver.global_system.terms(progress.state.x, "up")
    return bool(
        last <= expected * (_STALLED_ROUNDING_FACTOR if has_stalled or last > before / 2 else 1)
    )


class _Callbacks:
    """One SNES solve, with the functions that PETSc calls during it."""

    def __init__(
        self, solver: LinearSolver, guess: State, point: LinearisationPoint, rules: Rules
    ) -> None:
        self._solver, self._problem, self._point, self._rules = solver, solver.problem, point, rules
        space = solver.problem.space
        self._guess = State(guess.u, guess.x.copy(), outlets=guess.outlets)
        prescribed = solver.problem.forcing(point.time).prescribed
        space.split(self._guess.x).ubar[space.ubar.free :] = prescribed[space.ubar.free :]
        self._weights, self._cell_scales = solver.global_system.weights, cell_scales(solver.system)
        self._progress = Progress(self._guess, point, [], [])
        self._linear_tolerance = 0.0
        self._linear_failure: SolveError | None = None
        self._unprojected: Floats | None = None

    def run(self) -> Outcome:
        with self._noting_linear_failure():
            self._guess = self._solver.with_outlets(self._guess, self._point)
        if self._linear_failure:
            return Outcome(self._progress, Reason.DIVERGED_LINEAR_SOLVE, self._linear_failure)
        comm = self._problem.comm
        size = self._guess.u.size + self._guess.x.size + 2 * len(self._problem.windkessels)
        jacobian = PETSc.Mat().createPython(
            ((size, None),) * 2, SimpleNamespace(mult=self._multiply), comm
        )
        x, f = jacobian.createVecs()
        x.set(0.0)
        self._evaluated = x.duplicate()
        self._snes = snes = PETSc.SNES().create(comm)
        snes.setFunction(self._function, f)
        snes.setJacobian(self._jacobian, jacobian)
        snes.ksp.setOptionsPrefix("newton_")  # The plain -ksp_* options are the linear solver's.
        snes.ksp.setType("preonly")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(SimpleNamespace(apply=self._precondition))
        with default_options(None, {"snes_stol": 0, "snes_atol": 0} | self._rules.options):
            snes.setFromOptions()
        snes.setErrorIfNotConverged(False)
        snes.setConvergenceTest(self._convergence_test)
        try:
            with self._problem.stopwatch.interrupts_deferred():
                snes.solve(None, x)
        except PETSc.Error as error:
            raise error.__cause__ or error from None
        reason = snes.getConvergedReason()
        for each in (snes, jacobian, x, f, self._evaluated):
            each.destroy()
        state = replace(self._progress.state, unprojected_u=self._unprojected)
        return Outcome(replace(self._progress, state=state), reason, self._linear_failure)

    def _parts(self, array: Floats) -> tuple[Floats, Floats, Floats]:
        """Views of the cell velocity, of (ū, p, p̄), and of the Windkessels' pressures."""
        u, x = self._guess.u, self._guess.x
        cells, rest, outlets = np.split(array, [u.size, u.size + x.size])
        return cells.reshape(u.shape), rest, outlets.reshape(2, -1)

    def _state(self, x: PETSc.Vec) -> State:
        u, rest, outlets = self._parts(x.array_r)
        rest = rest.copy()
        self._weights.unweigh(rest)
        return self._guess + State(u / self._cell_scales, rest, outlets=outlets / _OUTLET_SCALE)

    def _function(self, _: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        system, state = self._solver.system, self._state(x)
        point = point_at(self._problem, state, self._point)
        self._latest = state, point
        x.copy(self._evaluated)
        residual = Residual.of(system, point, state)
        cell_rows, rows, outlet_rows = self._parts(f.array)
        outlet_rows[:] = 0  # The guess and every step satisfy these equations.
        cell_rows[:], rows[:] = -residual.cell_rows / self._cell_scales, -residual.vector
        self._weights.weigh_rows(rows)
        # No step can remove what lies along a constraint's force, or along a constant pressure.
        forces = [each.cell_loads / self._cell_scales for each in system.constraints]
        _remove_span(system.comm, forces, cell_rows)
        if self._weights.constant_pressure is not None:
            _remove_span(system.comm, [self._weights.constant_pressure], rows)

    def _convergence_test(self, snes: PETSc.SNES, _: int, norms: tuple[float, float, float]) -> int:
        if not (x := snes.getSolution()).equal(self._evaluated):
            self._function(snes, x, x.duplicate())
        earlier, residual_norm = self._progress, norms[2]
        self._progress = Progress(*self._latest, [*earlier.norms, residual_norm], earlier.changes)
        if residual_norm < snes.atol:
            return Reason.CONVERGED_FNORM_ABS
        return self._rules.verdict(self._progress, snes)

    @contextmanager
    def _noting_linear_failure(self) -> Iterator[None]:
        """A failed linear solve ends this run of SNES, but another guess or step may succeed."""
        try:
            yield
        except BuildError:
            raise
        except SolveError as error:
            self._linear_failure = error.with_traceback(None)  # A traceback holds the matrices.

    def _jacobian(self, *_: object) -> None:
        with self._noting_linear_failure():
            self._linear_tolerance = self._rules.before_step(self._progress)

    def _precondition(self, pc: PETSc.PC, f: PETSc.Vec, y: PETSc.Vec) -> None:
        problem, state = self._problem, self._progress.state
        cell_rows, rows, _ = self._parts(-f.array_r)
        self._weights.unweigh_rows(rows)
        no_lifting = np.zeros_like(problem.space.split(rows).ubar)
        residual = Residual(state, cell_rows * self._cell_scales, rows, no_lifting)
        if not self._linear_failure:
            with self._noting_linear_failure():
                found = correct(self._solver, residual, self._point, self._linear_tolerance)
        if self._linear_failure:
            pc.setFailedReason(PETSc.PC.FailedReason.SUBPC_ERROR)
            return
        step, (u, rest, outlets) = state - found, self._parts(y.array)
        u[:], rest[:] = step.u * self._cell_scales, step.x
        outlets[:] = 0 if step.outlets is None else _OUTLET_SCALE * step.outlets
        self._weights.weigh(rest)
        self._progress.changes.append(speed(problem, step))
        self._unprojected = found.unprojected_u

    def _multiply(self, _: PETSc.Mat, y: PETSc.Vec, product: PETSc.Vec) -> None:
        """The Jacobian times `y`, by a finite difference: the matrix is only held condensed."""
        x, u = self._snes.getSolution(), self._progress.state.u * self._cell_scales
        size = np.sqrt(self._problem.comm.allreduce(np.vdot(u, u)))
        length = _DIFFERENCE_STEP * (size / (y.norm() or 1.0) + 1)
        moved = x.copy()
        moved.axpy(length, y)
        self._function(self._snes, moved, product)
        product.axpy(-1.0, self._snes.getFunction()[0])
        product.scale(1 / length)


def correct(
    solver: LinearSolver, residual: Residual, point: LinearisationPoint, tolerance: float
) -> State:
    """The state after one correction for a `residual`, solved with the solver's latest matrix."""
    rhs = RightHandSide(solver.system, residual)
    outcome = solver.solve(rhs, tolerance)
    with solver.problem.stopwatch.phase("recovery"):
        state = rhs.recover(outcome.solution)
    return solver.with_outlets(state, point)


def _remove_span(comm: MPI.Comm, vectors: Sequence[Floats], target: Floats) -> None:
    """Make `target` orthogonal to the `vectors`, in place."""
    if vectors:
        basis = np.array([vector.ravel() for vector in vectors])
        gram, overlaps = summed(comm, basis @ basis.T), summed(comm, basis @ target.ravel())
        target -= (np.linalg.solve(gram, overlaps) @ basis).reshape(target.shape)
