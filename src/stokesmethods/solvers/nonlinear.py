"""Newton's method for steady flow with inertia or a shear-dependent viscosity.

It starts from Stokes flow. A *lead-in*, by Picard's iteration or by steps in pseudo-time, brings
that guess near enough for Newton's steps. If both fail, continuation in the density is tried.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from petsc4py import PETSc

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import Residual, RightHandSide
from stokesmethods.discretisation.problem import State
from stokesmethods.runtime.parallel import greatest, least
from stokesmethods.solvers.iterates import is_at_rest, point_at, speed
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.solvers.snes import (
    STALLED,
    Outcome,
    Progress,
    Reason,
    is_round_off,
    solve_nonlinear,
)
from stokesmethods.support.errors import NotConverged, SolveError

_STOKES_TOLERANCE = 1e-6
"""For the Stokes flow that is the first guess."""
_PICARD_TOLERANCE, _PSEUDO_TIME_TOLERANCE = 1e-2, 3e-2
"""For the linear solve inside each kind of step."""
_NEWTON_TOLERANCES = (1e-4, 1e-2)
"""For the linear solve inside a Newton step, near the solution and far from it."""
_NEWTON_BELOW = 0.25
"""Newton's steps take over from Picard's at this relative change of the velocity."""
_INERTIA_BELOW = 1e-4
"""A shear-dependent flow is first solved without inertia, down to this relative change."""
_CREEPING_REYNOLDS = 1.0
"""Below this Reynolds number, inertia needs no lead-in."""
_STRAYED = 2.0
"""Damped steps that raise the speed by this factor have left the guess's branch of solutions."""
_MOST_STEPS = {"basic": 40, "bt": 25}
"""In one SNES solve, by PETSc's type of line search."""
_PICARD_UNTIL = (1e-2, 1e-3, 1e-4)
"""The relative changes to which Picard's steps lead in, each time that damped steps fail."""
_SAFETY = 10
"""A step may reduce the error less than it does the residual, by up to this factor."""
_BLOWN_UP = 1e8
"""A residual that has grown by this factor has diverged."""

_MOST_PSEUDO_TIME_STEPS, _MOST_FAILURES = 80, 2
_AIMED_CONTRACTION, _WORST_CONTRACTION = 0.5, 1.5
"""The residual after a pseudo-time step over that before it: ideally, and at most."""
_STEP_EXPONENT, _MOST_GROWTH, _MOST_SHRINKING = 0.7, 4.0, 3.0
"""The next step is (aimed / actual contraction)^exponent times as long, within these factors."""
_SETTLED = 0.01
"""Pseudo-time ends once a step changes the velocity by less than this part."""

_FIRST_STAGE = 0.25
"""The part of the density with which continuation starts."""
_LEAST_GAIN = 1 / 8
"""Continuation gives up when it cannot raise the Reynolds number by this part."""
_MOST_STAGES = 14
_LEAST_SENSITIVITY = 1e-3
"""A true solution's velocity changes by at least this part per unit of log(Reynolds number)."""


@dataclass
class _SteadyRules:
    """The `Rules` for a steady solve, with a new matrix for every step.

    Convergence takes a small residual, and also a small error as the last step shows it, because
    the residual's norm says little of smooth errors, and a large pressure can swamp it.
    """

    solver: LinearSolver
    point: LinearisationPoint
    """Where the matrix was last linearised."""
    reference: float
    """The residual of a fluid at rest."""
    options: dict[str, object]
    linear_tolerance: float | None = None
    """If None, the tolerance tightens as the steps get smaller."""
    lead_in_until: float = 0.0
    """If given, the relative change at which to stop."""
    steps_before: int = 0
    _tolerance: float = field(default=0.0, init=False)

    def before_step(self, progress: Progress) -> float:
        if progress.changes:
            self.point = _with_damping(self.solver, self.point, progress.point)
            self.solver.linearise(self.point)
        if self.linear_tolerance:
            return self.linear_tolerance
        tight, loose = _NEWTON_TOLERANCES
        if not progress.changes:
            return loose
        change = self._relative(progress.changes[-1], progress)
        # The last step need only reach the goal.
        to_goal = min(
            self._tolerance * self.reference / (progress.norms[-1] or 1.0),
            self._tolerance / (self._error(progress) or 1.0),
        )
        return float(np.clip(max(change / 10, to_goal / 3), tight, loose))

    def verdict(self, progress: Progress, snes: PETSc.SNES) -> int:
        problem, norms, self._tolerance = self.solver.problem, progress.norms, snes.rtol
        step = self.steps_before + len(progress.changes)
        problem.stopwatch.announce("nonlinear step", step, norms[-1] / self.reference)
        is_small = norms[-1] <= snes.rtol * self.reference
        is_noise = is_round_off(self.solver, progress)
        if (is_small or is_noise) and is_at_rest(problem, progress.state, progress.point):
            return Reason.CONVERGED_FNORM_ABS
        if not progress.changes:
            return Reason.ITERATING
        change = self._relative(progress.changes[-1], progress)
        if change < self.lead_in_until:
            return Reason.CONVERGED_SNORM_RELATIVE
        if (is_small or is_noise) and self._error(progress) <= snes.rtol:
            return Reason.CONVERGED_FNORM_RELATIVE
        if is_noise and change < STALLED:
            return Reason.CONVERGED_FNORM_ABS
        has_blown_up = norms[-1] > _BLOWN_UP * max(self.reference, norms[0])
        return Reason.DIVERGED_DTOL if has_blown_up else Reason.ITERATING

    def _error(self, progress: Progress) -> float:
        """The relative error after the last step, if it shrank about as the residual did."""
        contraction = min(progress.contraction, 1.0)
        return _SAFETY * contraction * self._relative(progress.changes[-1], progress)

    def _relative(self, change: float, progress: Progress) -> float:
        return change / (speed(self.solver.problem, progress.state) or 1.0)


def _with_damping(
    solver: LinearSolver, before: LinearisationPoint, after: LinearisationPoint
) -> LinearisationPoint:
    """The point `after` a step, with the damping of Newton's term for the viscosity."""
    assembler = solver.problem.assembler
    if not assembler.shear_thinning:
        return after
    with solver.problem.stopwatch.phase("condensation"):
        return replace(after, damping=assembler.damping(before, after))


class Newton:
    """Solves for a nonlinear flow, from a guess or from rest.

    It counts its `steps`, and keeps the relative `residuals` before each and after the last.
    """

    def __init__(self, solver: LinearSolver, tolerance: float | None = None) -> None:
        self._solver, self._problem = solver, solver.problem
        self._tolerance = tolerance or solver.settings.tolerance
        self.steps, self.residuals = 0, [1.0]
        self._outcome: Outcome | None = None
        self._linearised: LinearisationPoint | None = None
        """Where the step that led to the present state was linearised."""

    @property
    def linear_failure(self) -> SolveError | None:
        """The error of the latest step's linear solve, if that failed."""
        return self._outcome.linear_failure if self._outcome else None

    @property
    def norms(self) -> list[float]:
        """The absolute residuals of the latest run of SNES."""
        return self._outcome.progress.norms if self._outcome else []

    def from_guess(self, state: State, point: LinearisationPoint) -> State | None:
        """The solution from a rough guess, or None if it is not within reach."""
        is_sheared = self._problem.assembler.shear_thinning
        return self.converge(state, point) if is_sheared else self._by_picard(state, point)

    def from_last(self, state: State, point: LinearisationPoint) -> State:
        """The flow, from a solution `state` for similar data, or from rest if that fails."""
        found = self.converge(state, point) if speed(self._problem, state) else None
        return found or self.from_rest(point)

    def from_rest(self, point: LinearisationPoint) -> State:
        """The flow, with Stokes flow as the first guess. Raises SolveError if none is found."""
        problem, solver = self._problem, self._solver
        creeping = self._linearised = replace(point, inertia=0.0)
        solver.linearise(creeping)
        state, _ = solve_linear(solver, point, max(self._tolerance, _STOKES_TOLERANCE))
        if problem.assembler.shear_thinning:
            found = self._damped_steps(state, replace(creeping, newton=True), _INERTIA_BELOW)
            if not found.has_converged:
                raise self._failure(state, 0.0)
            state = found.progress.state

        ways = [self._by_picard, self._in_pseudo_time]
        if solver.settings.solver != "direct" or problem.assembler.shear_thinning:
            ways.reverse()  # Pseudo-time takes more steps, but with far easier linear systems.
        if self._reynolds(state) < _CREEPING_REYNOLDS:
            ways = [self.converge, *ways] if problem.flow.fluid.density else [self.converge]
        for way in ways:
            if flow := way(state, point):
                return flow
        return self._by_continuation(state, point)

    def converge(self, state: State, point: LinearisationPoint) -> State | None:
        """The solution by Newton's steps from a guess, or None if it is not within reach."""
        point = replace(point, newton=True)
        is_sheared = self._problem.assembler.shear_thinning
        outcome = (
            self._damped_steps(state, point) if is_sheared else self._solve(state, point, "bt")
        )
        before, state, changes = state, outcome.progress.state, outcome.progress.changes
        may_stray = is_sheared and self._problem.flow.fluid.density and not point.rate
        if may_stray and speed(self._problem, state) > _STRAYED * speed(self._problem, before):
            return None
        has_stalled = (
            outcome.reason == Reason.DIVERGED_LINE_SEARCH
            and changes[-1] < STALLED * speed(self._problem, state)
            and is_round_off(self._solver, outcome.progress, has_stalled=True)
        )
        return state if outcome.has_converged or has_stalled else None

    def _damped_steps(self, state: State, point: LinearisationPoint, until: float = 0.0) -> Outcome:
        """Newton's steps for a shear-dependent viscosity, with damping in place of a line search.

        They are best taken whole, even if they raise the residual.
        """
        outcome = self._solve(state, point, "basic", until)
        if outcome.has_converged or outcome.linear_failure:
            return outcome
        # Newton's steps can cycle where a strain changes its sign. Picard's are slow, but do not.
        for change in _PICARD_UNTIL:
            outcome = self._solve(
                state, replace(point, newton=False), "basic", change, _PICARD_TOLERANCE
            )
            state = outcome.progress.state
            outcome = self._solve(state, point, "basic", until)
            if outcome.has_converged or outcome.linear_failure:
                break
        return outcome

    def _by_picard(self, state: State, point: LinearisationPoint) -> State | None:
        picard = replace(point, newton=False)
        outcome = self._solve(
            state, picard, until=_NEWTON_BELOW, linear_tolerance=_PICARD_TOLERANCE
        )
        return self.converge(outcome.progress.state, point) if outcome.has_converged else None

    def _in_pseudo_time(self, state: State, point: LinearisationPoint) -> State | None:
        """Backward Euler steps of one Newton step each, as long as that still converges."""
        problem = self._problem
        rate, failures = speed(problem, state) / self._hydraulic_diameter(), 0
        for _ in range(_MOST_PSEUDO_TIME_STEPS):
            here = replace(point, newton=True, rate=rate, past=rate * state.u)
            outcome = self._solve(
                state, here, until=np.inf, linear_tolerance=_PSEUDO_TIME_TOLERANCE
            )
            found, norms = outcome.progress.state, outcome.progress.norms
            if not outcome.has_converged:
                contraction, failures = np.inf, failures + 1
                if failures > _MOST_FAILURES:
                    return None
            elif sum(outcome.progress.changes) <= _SETTLED * speed(problem, found):
                return self.converge(found, point)
            elif (contraction := norms[-1] / norms[0]) < _WORST_CONTRACTION:
                state = found
            rate *= np.clip(
                (contraction / _AIMED_CONTRACTION) ** _STEP_EXPONENT,
                1 / _MOST_GROWTH,
                _MOST_SHRINKING,
            )
        return None

    def _by_continuation(self, state: State, point: LinearisationPoint) -> State:
        """Raise the density in stages. This also finds flows that are unstable in time."""
        reached, aim = 0.0, _FIRST_STAGE
        for _ in range(_MOST_STAGES if self._problem.flow.fluid.density else 0):
            way = self.converge if reached else self._by_picard
            found = way(state, replace(point, inertia=aim))
            if found and reached and self._ignores_viscosity(state, found, aim / reached):
                break
            if found is not None and aim == 1:
                return found
            if found is not None:
                state, reached, aim = found, aim, min(1, aim + min(2 * (aim - reached), aim))
            elif aim - reached < _LEAST_GAIN * reached:
                break
            else:
                aim = reached + (aim - reached) / (2 if reached else 4)
        raise self._failure(state, reached)

    def _ignores_viscosity(self, before: State, after: State, gain: float) -> bool:
        """Whether a `gain` in the Reynolds number changed next to nothing.

        The flow is then held by the upwinding's dissipation, and is no solution of the case.
        """
        change = speed(self._problem, after - before) / speed(self._problem, after)
        return bool(change < _LEAST_SENSITIVITY * np.log(gain))

    def _solve(
        self,
        state: State,
        point: LinearisationPoint,
        line_search: str = "basic",
        until: float = 0.0,
        linear_tolerance: float | None = None,
    ) -> Outcome:
        """One SNES solve: to the tolerance, or `until` the relative change is below that value."""
        problem, solver = self._problem, self._solver
        first = point_at(problem, state, point)
        first = _with_damping(solver, self._linearised or replace(first, newton=False), first)
        solver.linearise(first)
        at_rest = RightHandSide(solver.system, Residual.of(solver.system, point))
        reference = solver.global_system.take_rhs(at_rest.vector) or 1.0
        del at_rest  # It holds the cell matrices, which later steps replace.
        options: dict[str, object] = {
            "snes_rtol": self._tolerance,
            "snes_max_it": _MOST_STEPS[line_search],
            "snes_linesearch_type": line_search,
            "snes_linesearch_minlambda": 0.1,
            "snes_linesearch_alpha": 0.25,  # A weak demand lets hopeless steps creep on.
        }
        rules = _SteadyRules(solver, first, reference, options, linear_tolerance, until, self.steps)
        self._outcome = outcome = solve_nonlinear(solver, state, point, rules)
        self._linearised = rules.point if outcome.has_converged else None
        # This solve's first residual replaces the last one of the solve before.
        self.residuals[self.steps + 1 :] = [norm / reference for norm in outcome.progress.norms]
        self.steps += len(outcome.progress.changes)
        return outcome

    def _hydraulic_diameter(self) -> float:
        problem, partition = self._problem, self._problem.partition
        volume = problem.comm.allreduce(partition.geometry.volumes.sum())
        volume *= partition.length**problem.elements.dimension
        return 4 * volume / problem.boundary.areas.sum()

    def _reynolds(self, state: State) -> float:
        """By the greatest speed, the domain's least width and the least viscosity."""
        problem, partition = self._problem, self._problem.partition
        top = greatest(problem.comm, np.linalg.norm(state.u, axis=2))
        width = float(np.ptp(partition.outline.points, axis=0).min()) or partition.length
        nu = problem.viscosity_unit * least(problem.comm, self._solver.system.cells.viscosities)
        return problem.flow.fluid.density * top * width / nu

    def _failure(self, state: State, reached: float) -> NotConverged:
        assert self._outcome
        cause = self.linear_failure
        linear = f"The linear solve in a nonlinear step failed. {cause} " if cause else ""
        if linear and not reached:
            return NotConverged(linear.strip())
        reynolds = self._reynolds(state)
        if reynolds < _CREEPING_REYNOLDS or not self._outcome.progress.point.inertia:
            return NotConverged(
                f"The viscosity did not settle in {self.steps} steps (PETSc: "
                f"{self._outcome.reason_name}). Check that its stress grows with the shear rate, "
                "and bound it where the fluid hardly shears, as Carreau's law does."
            )
        got = (
            f"the last was at {reached * reynolds:.3g}" if reached else "none was found on the way"
        )
        return NotConverged(
            f"{linear}No steady flow was found at a Reynolds number of {reynolds:.3g} (by the "
            f"greatest speed and the domain's least width); {got} (PETSc: "
            f"{self._outcome.reason_name}).",
            "The flow is probably unsteady: give the case `time`. If it is known to be steady, "
            "refine the mesh.",
        )
