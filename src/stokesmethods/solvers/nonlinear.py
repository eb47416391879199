"""Steady flow with inertia or a shear-dependent viscosity: Newton's method, and its lead-ins.

This is not PETSc's SNES, because the unknowns include the cell velocity, which each linearisation
eliminates anew, so that there is no fixed residual function on the vectors that SNES would hold.
"""

from dataclasses import replace

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import RightHandSide
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.runtime.parallel import greatest, least
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.support.errors import SolveError

_PICARD_TOLERANCE, _NEWTON_TOLERANCE, _PSEUDO_TIME_TOLERANCE = 1e-2, 2e-4, 3e-2
"""For the linear solve inside each kind of step."""
_SHEAR_NEWTON_ITERATIONS = 60
"""Far from the solution, Newton's matrix for a viscosity may be indefinite, and Picard's is not."""
_NEWTON_BELOW = 0.25
"""Newton takes over once a Picard step changes the velocity by less than this part."""
_MOST_STEPS = {"inertia": 25, "shear": 200, "pseudo-time": 80}

_AIMED_CONTRACTION, _WORST_CONTRACTION = 0.5, 1.5
"""What one Newton step leaves of a pseudo-time step's residual: ideally, and at most."""
_MOST_GROWTH, _MOST_SHRINKING, _MOST_FAILURES = 4.0, 3.0, 2
_SETTLED = 0.01
"""Pseudo-time ends once a step changes the velocity by less than this part."""

_LEAST_GAIN = 1 / 8
"""Continuation gives up when it cannot raise the Reynolds number by this part."""
_MOST_STAGES = 14
_ROUND_OFF = 1e-15


def speed(problem: DiscreteProblem, state: State) -> float:
    """The root mean square of the velocity."""
    volumes, u = problem.partition.geometry.volumes, state.u
    weighted = np.tensordot(u * volumes[:, None, None], u, ([0, 2], [0, 2]))
    squares = np.vdot(weighted, problem.elements.velocity.mass)
    squares, volume = problem.comm.allreduce(np.array([squares, volumes.sum()]))
    return float(np.sqrt(squares / volume))


def is_at_rest(problem: DiscreteProblem, state: State, point: LinearisationPoint) -> bool:
    """Whether round-off in the pressure would drive as much flow as there is."""
    comm, typical = problem.comm, speed(problem, state)
    if not typical < (driven := _ROUND_OFF * greatest(comm, np.abs(state.x))):
        return False
    across_cells = problem.resistances(point) * problem.partition.geometry.sizes
    return typical < driven / (1 + least(comm, across_cells))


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
        self.linear_failure: SolveError | None = None
        """That of the latest step's linear solve."""

    def from_rest(self, point: LinearisationPoint) -> State:
        """The flow, by way of Stokes flow."""
        problem, solver = self._problem, self._solver
        solver.linearise(replace(point, inertia=0.0))
        stokes, _ = solve_linear(solver, point, max(solver.settings.tolerance, 1e-6))
        self._first_norm = self._norm(RightHandSide(solver.system, point))

        ways = [self.converge, *[self._in_pseudo_time] * bool(problem.flow.fluid.density)]
        if solver.settings.solver != "direct" and not problem.assembler.shear_thinning:
            ways.reverse()  # It takes more steps, but their linear systems are far easier.
        for way in ways:
            if found := way(stokes, point):
                return found
        return self._by_continuation(stokes, point)

    def converge(
        self, state: State, point: LinearisationPoint, is_near: bool = False
    ) -> State | None:
        """The solution from a guess, or None if it is not within reach. Picard's steps lead in."""
        problem, solver = self._problem, self._solver
        picard_left, tolerance = 0 if is_near else 1, max(1e4 * solver.settings.tolerance, 1e-12)
        for _ in range(_MOST_STEPS["shear" if problem.assembler.shear_thinning else "inertia"]):
            here = point_at(problem, state, replace(point, newton=not picard_left))
            found, norm = self._step(
                state, here, _PICARD_TOLERANCE if picard_left else _NEWTON_TOLERANCE
            )
            if self.linear_failure and here.newton and problem.assembler.shear_thinning:
                picard_left = 3
                continue
            if found is None or found is state:
                return found
            change = self._change(state, found)
            if change <= tolerance:
                self.residuals.append(self._residual(found, here) / self._first_norm)
                return found
            if picard_left:
                state, picard_left = found, max(picard_left - 1, change > _NEWTON_BELOW)
            elif better := found if change < 1e-6 else self._search(state, found, here, norm):
                state = better
            else:
                picard_left = 3
        return None

    def _in_pseudo_time(self, state: State, point: LinearisationPoint) -> State | None:
        """Backward Euler steps of one Newton step each, as long as that still converges."""
        problem, partition = self._problem, self._problem.partition
        volume = problem.comm.allreduce(partition.geometry.volumes.sum())
        width = (
            4 * volume * partition.length**problem.elements.dimension / problem.boundary.areas.sum()
        )
        rate, failures = speed(problem, state) / width, 0
        for _ in range(_MOST_STEPS["pseudo-time"]):
            here = point_at(
                problem, state, replace(point, newton=True, rate=rate, past=rate * state.u)
            )
            found, norm = self._step(state, here, _PSEUDO_TIME_TOLERANCE)
            if found is state:
                return state
            if found and self._change(state, found) < _SETTLED:
                return self.converge(found, point, is_near=True)
            contraction = self._residual(found, here) / norm if found else np.inf
            if found and contraction < _WORST_CONTRACTION:
                state = found
            elif not np.isfinite(contraction):
                contraction, failures = np.inf, failures + 1
                if failures > _MOST_FAILURES:
                    return None
            rate *= np.clip(
                (contraction / _AIMED_CONTRACTION) ** 0.7, 1 / _MOST_GROWTH, _MOST_SHRINKING
            )
        return None

    def _by_continuation(self, state: State, point: LinearisationPoint) -> State:
        """Through lower densities. This also finds flows that are unstable in time."""
        reached, aim = 0.0, 0.25
        for _ in range(_MOST_STAGES if self._problem.flow.fluid.density else 0):
            found = self.converge(state, replace(point, inertia=aim), is_near=reached > 0)
            if found is not None and aim == 1:
                return found
            if found is not None:
                state, reached, aim = found, aim, min(1, aim + min(2 * (aim - reached), aim))
            elif aim - reached < _LEAST_GAIN * reached:
                break
            else:
                aim = reached + (aim - reached) / (2 if reached else 4)
        raise SolveError(self._failure(state, reached))

    def _search(
        self, state: State, found: State, point: LinearisationPoint, norm: float
    ) -> State | None:
        """The longest of a few steps towards `found` that lowers the residual's `norm` enough."""
        for share in (1, 0.5, 0.25):
            trial = state + share * (found - state)
            reached = self._residual(trial, point)
            if reached < (1 - share / 4) * norm:
                return trial
        return None

    def _step(
        self, state: State, point: LinearisationPoint, tolerance: float
    ) -> tuple[State | None, float]:
        """Where one linear solve leads, and the norm of the residual before it.

        That is `state` itself if the fluid is at rest but for round-off, and None after a failure.
        """
        problem, solver = self._problem, self._solver
        solver.linearise(point)
        norm = self._norm(rhs := RightHandSide(solver.system, point, state))
        self._first_norm = self._first_norm or norm or 1.0
        self.residuals.append(norm / self._first_norm)
        problem.stopwatch.announce("nonlinear step", self.steps, self.residuals[-1])
        self.linear_failure = None
        if self.residuals[-1] < _ROUND_OFF and is_at_rest(problem, state, point):
            return state, norm
        if not self.residuals[-1] < 1e8:
            return None, norm
        try:
            outcome = solver.solve(rhs, tolerance, max_iterations=self._budget(point))
        except SolveError as error:
            self.linear_failure = error.with_traceback(None)  # That would hold the matrices.
            return None, norm
        self.steps += 1
        with problem.stopwatch.phase("recovery"):
            return rhs.recover(outcome.solution), norm

    def _budget(self, point: LinearisationPoint) -> int:
        """The iterations that a step's linear solve may take."""
        settings = self._solver.settings
        if point.newton and self._problem.assembler.shear_thinning and not settings.may_factorise:
            return min(_SHEAR_NEWTON_ITERATIONS, settings.max_iterations)
        return settings.max_iterations

    def _change(self, before: State, after: State) -> float:
        return speed(self._problem, after - before) / (speed(self._problem, after) or 1.0)

    def _residual(self, state: State, point: LinearisationPoint) -> float:
        here = point_at(self._problem, state, point)
        return self._norm(RightHandSide(self._solver.system, here, state))

    def _norm(self, rhs: RightHandSide) -> float:
        return self._solver.global_system.take_rhs(rhs.vector)

    def _failure(self, state: State, reached: float) -> str:
        problem = self._problem
        cause = self.linear_failure
        linear = f"The linear solve in a nonlinear step failed. {cause} " if cause else ""
        if linear and not reached:
            return linear.strip()
        if not problem.flow.fluid.density:
            return (
                f"The viscosity did not settle in {self.steps} steps. Bound it where the fluid "
                "hardly shears, as Carreau's law does."
            )
        length, viscosities = problem.partition.length, self._solver.system.cells.viscosities
        top = greatest(problem.comm, np.linalg.norm(state.u, axis=2))
        width = float(np.ptp(problem.partition.outline.points, axis=0).min()) or length
        viscosity = problem.viscosity_unit * least(problem.comm, viscosities)
        reynolds = problem.flow.fluid.density * top * width / viscosity
        got = (
            f"the last was at {reached * reynolds:.3g}" if reached else "none was found on the way"
        )
        return (
            f"{linear}No steady flow was found at a Reynolds number of {reynolds:.3g} (by the "
            f"greatest speed and the domain's least width); {got}. The flow is probably unsteady: "
            "give the case `time`. If it is known to be steady, refine the mesh."
        )
