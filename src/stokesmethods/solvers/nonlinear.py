"""Steady flow with inertia or a shear-dependent viscosity: Picard, Newton and continuation.

This is not PETSc's SNES, because the unknowns include the cell velocity, which each linearisation
eliminates anew, so that there is no fixed residual function on the vectors that SNES would hold.
"""

from dataclasses import replace

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import RightHandSide
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.support.errors import SolveError

STEP_TOLERANCE = 1e-3
"""For the linear solve inside each step."""

_NEWTON_BELOW = 0.25
"""Newton takes over once a Picard step changes the velocity by less than this part."""
_MOST_STEPS = {"inertia": 25, "shear": 200}
_LEAST_GAIN = 1 / 8
"""Continuation gives up when it cannot raise the Reynolds number by this part."""
_MOST_STAGES = 14


def speed(problem: DiscreteProblem, state: State) -> float:
    """The root mean square of the velocity."""
    volumes, u = problem.partition.geometry.volumes, state.u
    rows, mass = u.reshape(len(u), u.shape[1] * u.shape[2]), problem.elements.velocity.mass
    squares = volumes @ np.einsum("ci,ci->c", rows @ np.kron(mass, np.eye(u.shape[2])), rows)
    squares, volume = problem.comm.allreduce(np.array([squares, volumes.sum()]))
    return float(np.sqrt(squares / volume))


def point_at(
    problem: DiscreteProblem, state: State, point: LinearisationPoint
) -> LinearisationPoint:
    """The point, with all that the forms take from the last iterate."""
    point, boundary = problem.at(state, point), problem.boundary
    if problem.assembler.shear_thinning and (typical := speed(problem, state)):
        point = replace(point, least_shear_rate=1e-5 * typical / problem.partition.length)
    if not problem.flow.fluid.density or boundary.enclosed:
        return point
    facets = problem.partition.boundary
    fluxes = problem.boundary_fluxes(state)
    sums = [
        np.bincount(boundary.condition[facets], f, len(boundary.conditions))
        for f in (fluxes, abs(fluxes))
    ]
    net, gross = problem.comm.allreduce(np.array(sums, dtype=float))
    # Fluid is meant to enter through an opening that is mainly an inlet.
    is_outlet = np.clip(1 + 2 * net / np.maximum(gross, 1e-300), 0, 1)
    is_outlet *= [not condition.is_exact for condition in boundary.conditions]
    return replace(point, backflow=is_outlet[boundary.condition] * boundary.open)


class Newton:
    """Counts its `steps`, and keeps the relative residual before each."""

    def __init__(self, solver: LinearSolver) -> None:
        self._solver, self._problem = solver, solver.problem
        self.steps, self.residuals = 0, [1.0]
        self._first_norm = 0.0
        self._linear_failure: SolveError | None = None

    def from_rest(self, point: LinearisationPoint) -> State:
        """The flow, by way of Stokes flow and of as many lower densities as it takes."""
        problem, solver = self._problem, self._solver
        solver.linearise(replace(point, inertia=0.0))
        stokes, _ = solve_linear(solver, point, max(solver.settings.tolerance, 1e-6))
        self._first_norm = self._norm(RightHandSide(solver.system, point))

        state, reached, aim = stokes, 0.0, 1.0
        for _ in range(_MOST_STAGES):
            found = self.converge(state, replace(point, inertia=aim), is_near=reached > 0)
            if found is not None and aim == 1:
                return found
            if found is not None:
                state, reached, aim = found, aim, min(1, aim + min(2 * (aim - reached), aim))
            elif not problem.flow.fluid.density or aim - reached < _LEAST_GAIN * reached:
                break
            else:
                aim = reached + (aim - reached) / (2 if reached else 4)
        raise SolveError(self._failure(state, reached))

    def converge(self, state: State, point: LinearisationPoint, is_near: bool) -> State | None:
        """The solution from a guess, or None if it is not within reach."""
        problem, solver = self._problem, self._solver
        picard_left, tolerance = 0 if is_near else 1, max(1e4 * solver.settings.tolerance, 1e-12)
        for _ in range(_MOST_STEPS["shear" if problem.assembler.shear_thinning else "inertia"]):
            here = point_at(problem, state, replace(point, newton=not picard_left))
            solver.linearise(here)
            norm = self._norm(rhs := RightHandSide(solver.system, here, state))
            self._first_norm = self._first_norm or norm
            self.residuals.append(norm / self._first_norm)
            solver.settings.stopwatch.announce("nonlinear step", self.steps, self.residuals[-1])
            if self.residuals[-1] < 1e-15 and speed(problem, state) * 1e15 < self._pressure(state):
                return state
            if not self.residuals[-1] < 1e8 or (found := self._step(rhs)) is None:
                return None
            del rhs  # It would keep this linearisation in memory beside the next.
            change = speed(problem, found - state) / (speed(problem, found) or 1.0)
            if change <= tolerance:
                self.residuals.append(
                    self._residual(found, point_at(problem, found, here)) / self._first_norm
                )
                return found
            if picard_left:
                state, picard_left = found, max(picard_left - 1, change > _NEWTON_BELOW)
            elif better := found if change < 1e-6 else self._search(state, found, here, norm):
                state = better
            else:
                picard_left = 3
        return None

    def _search(
        self, state: State, found: State, point: LinearisationPoint, norm: float
    ) -> State | None:
        """The longest of a few steps towards `found` that lowers the residual's `norm` enough."""
        for share in (1, 0.5, 0.25):
            trial = state + share * (found - state)
            reached = self._residual(trial, point_at(self._problem, trial, point))
            if reached < (1 - share / 4) * norm:
                return trial
        return None

    def _step(self, rhs: RightHandSide) -> State | None:
        solver = self._solver
        try:
            outcome = solver.solve(
                rhs, STEP_TOLERANCE, None, min(solver.settings.max_iterations, 300)
            )
        except SolveError as error:
            self._linear_failure = error
            return None
        self.steps += 1
        with solver.settings.stopwatch.phase("recovery"):
            return rhs.recover(outcome.solution)

    def _pressure(self, state: State) -> float:
        return max(self._problem.comm.allgather(np.abs(state.x).max(initial=0)))

    def _residual(self, state: State, point: LinearisationPoint) -> float:
        return self._norm(RightHandSide(self._solver.system, point, state))

    def _norm(self, rhs: RightHandSide) -> float:
        return self._solver.global_system.take_rhs(rhs.vector)

    def _failure(self, state: State, reached: float) -> str:
        problem = self._problem
        cause = self._linear_failure
        linear = f" A linear solve failed on the way: {cause}" if cause else ""
        if not problem.flow.fluid.density:
            return (
                f"The viscosity did not settle in {self.steps} steps. Bound it where the fluid "
                f"hardly shears, as Carreau's law does.{linear}"
            )
        length, viscosities = problem.partition.length, self._solver.system.cells.viscosities
        top = max(problem.comm.allgather(np.linalg.norm(state.u, axis=2).max(initial=0)))
        width = float(np.ptp(problem.partition.outline.points, axis=0).min()) or length
        viscosity = problem.viscosity_unit * min(
            problem.comm.allgather(viscosities.min(initial=np.inf))
        )
        reynolds = problem.flow.fluid.density * top * width / viscosity
        got = (
            f"the last was at {reached * reynolds:.3g}" if reached else "none was found on the way"
        )
        return (
            f"No steady flow was found at a Reynolds number of {reynolds:.3g} (by the greatest "
            f"speed and the domain's least width); {got}. The flow is probably unsteady: give the "
            f"case `time`. If it is known to be steady, refine the mesh.{linear}"
        )
