"""A steady flow whose force or viscosity depends on the scalars that it carries.

A *sweep* solves for the flow under the latest scalars, and then for the scalars under that flow.
Plain sweeps lead away from an unstable first guess, and sweeps with Anderson's acceleration then
converge. If they do not, steps in pseudo-time first bring the guess nearer to the steady state.
"""

from dataclasses import replace

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import Residual
from stokesmethods.discretisation.problem import State
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.parallel import least
from stokesmethods.solvers.anderson import Anderson, ChangeNorm
from stokesmethods.solvers.iterates import point_at, speed
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.solvers.nonlinear import Newton
from stokesmethods.solvers.scalars import ScalarSolver, scalar_ranges
from stokesmethods.solvers.snes import STALLED, correct
from stokesmethods.support.errors import BuildError, InputError, SolveError
from stokesmethods.support.notices import warn

_TIGHTEST_TOLERANCE = 1e-10
"""The least tolerance for a sweep's change, since the linear solves leave errors of this size."""
_MOST_LEAD_IN, _ALIGNED = 50, 0.5
"""Plain sweeps go on while the changes grow, and the cosine between them exceeds `_ALIGNED`."""
_MOST_SWEEPS, _PATIENCE = 120, 10
"""Accelerated sweeps are given up when `_PATIENCE` in a row fail to halve the change."""
_DIVERGED = 30
"""They are also given up when the change has grown by this factor."""
_STEP_REDUCTION = 0.1
"""The sweeps of a step in pseudo-time end when the change is this part of their first."""
_EASY_SWEEPS, _HARD_SWEEPS = 5, 12
"""After an easy step in pseudo-time, the next is longer. After a hard one, it is not."""
_MOST_STEPS, _LONGER, _SHORTER = 200, 3.0, 4.0
_SETTLED = 0.02
"""Once a step in pseudo-time changes the state by less, the steady state is tried for."""
_STALE = 0.1
"""With inertia, the flow's matrix is kept until the velocity has changed by this part."""
_CORRECTION_TOLERANCE = 1e-4
_DISTURBANCE, _POWER_STEPS = 1e-5, 8
"""The disturbance's size and the number of power iterations, in the check of stability."""


class CoupledSolver:
    """Counts its `sweeps`, and keeps the relative `changes` of the accelerated ones. Collective."""

    def __init__(self, solver: LinearSolver, scalars: ScalarSolver) -> None:
        self._solver, self._scalars, self._problem = solver, scalars, solver.problem
        self._tolerance = max(solver.settings.tolerance, _TIGHTEST_TOLERANCE)
        self._linearised: tuple[State, float] | None = None
        """The state and the rate at which the flow's matrix was built."""
        self.sweeps = 0
        self.changes: list[float] = []
        problem = self._problem
        with shared_errors(problem.comm):
            diffusivities = np.ravel([t.least_diffusivities(0.0) for t in problem.transports])
        self._diffusive_speed = least(problem.comm, diffusivities) / problem.partition.length
        """A slower flow hardly moves the scalars."""

    def solve(self, start: State) -> State:
        """The steady flow and its scalars, from a guess. Raises SolveError if none is found."""
        first = self._sweep(start)
        self._problem.check_inflows(first)
        state = self._steady_state(self._lead_in(start, first))
        state = state or self._in_pseudo_time(start, speed(self._problem, first))
        if (
            self._problem.flow.force_uses_scalars
            and speed(self._problem, state) < self._diffusive_speed
        ):
            self._check_stability(state)
        return state

    def _lead_in(self, start: State, state: State) -> State:
        """Plain sweeps from `state`, the sweep of `start`, while they move away from that guess."""
        change = _scalars_only(state - start)
        for number in range(_MOST_LEAD_IN):
            if not (image := self._try_sweep(state, state, 0.0)):
                break
            norm, new = self._norm(image), _scalars_only(image - state)
            # The first change is mostly that of the guess's fit to the boundary.
            is_growing = norm(new) > norm(change) and norm(new) > self._tolerance
            is_aligned = norm.dot(new, change) > _ALIGNED * norm(new) * norm(change)
            if number and not (is_growing and is_aligned):
                break
            state, change = image, new
        return state

    def _steady_state(self, state: State) -> State | None:
        return self._accelerated(state, 0.0)[0]

    def _in_pseudo_time(self, state: State, first_speed: float) -> State:
        """Backward Euler steps, which lengthen while they are easy and the change slows."""
        rate = max(first_speed, self._diffusive_speed) / self._problem.partition.length
        pace, settled = np.inf, _SETTLED
        for _ in range(_MOST_STEPS):
            found, sweeps = self._accelerated(state, rate)
            if not found:
                rate *= _SHORTER
                continue
            change, state = self._norm(found)(found - state), found
            is_slowing, pace = change * rate < pace, change * rate
            if is_slowing and change < settled and sweeps < _HARD_SWEEPS:
                if steady := self._steady_state(state):
                    return steady
                settled = change / 3
            if sweeps < _HARD_SWEEPS:
                rate /= _LONGER if is_slowing and sweeps <= _EASY_SWEEPS else _LONGER**0.5
        raise SolveError(
            f"The flow and its scalars did not settle in {self.sweeps} sweeps. The flow is "
            "probably unsteady: give the case `time`. If it is known to be steady, refine the mesh."
        )

    def _accelerated(self, start: State, rate: float) -> tuple[State | None, int]:
        """The state that accelerated sweeps converge to, or None; and the number of sweeps.

        With a `rate`, which is 1/Δt, they solve one step in pseudo-time, and only roughly.
        """
        state, changes, anderson = start, list[float](), None
        while len(changes) < (2 * _HARD_SWEEPS if rate else _MOST_SWEEPS):
            if not (image := self._try_sweep(state, start, rate)):
                break
            if anderson is None:
                norm = self._norm(image)
                anderson = Anderson(norm)
            change = norm(image - state)
            changes.append(change)
            self.changes.append(change)
            self._problem.stopwatch.announce("nonlinear step", self.sweeps, change)
            if change <= self._tolerance or (rate > 0 and change <= _STEP_REDUCTION * changes[0]):
                return image, len(changes)
            has_stalled = min(changes) > min(changes[:-_PATIENCE], default=np.inf) / 2
            if has_stalled and change < STALLED:
                return image, len(changes)
            if has_stalled or not change < _DIVERGED * max(changes[0], _SETTLED):
                break
            state = anderson.next(state, image)
        return None, len(changes)

    def _try_sweep(self, state: State, before: State, rate: float) -> State | None:
        try:
            return self._sweep(state, before, rate)
        except BuildError:
            raise
        except (SolveError, InputError):  # A wild iterate may also leave the viscosity's range.
            self._linearised = None
            return None

    def _sweep(self, state: State, before: State | None = None, rate: float = 0.0) -> State:
        self.sweeps += 1
        point = LinearisationPoint(scalars=state.scalars)
        if rate and before and before.scalars is not None:
            point = replace(point, scalar_rate=rate, scalar_past=rate * before.cell_scalars)
            if self._problem.flow.fluid.density:
                point = replace(point, rate=rate, past=rate * before.u)
        return self._scalars.solve(self._flow(state, point), point)

    def _flow(self, state: State, point: LinearisationPoint) -> State:
        """The flow under the scalars of `point`. With inertia, only one Newton step towards it."""
        solver, problem = self._solver, self._problem
        if problem.assembler.shear_thinning:
            return Newton(solver, self._tolerance).from_last(state, point)
        if problem.flow.fluid.density:
            point = point_at(problem, state, replace(point, newton=True))
        if self._is_stale(state, point.rate):
            solver.linearise(point)
            self._linearised = state, point.rate
        if problem.flow.fluid.density:
            residual = Residual.of(solver.system, point, state)
            return correct(solver, residual, point, _CORRECTION_TOLERANCE)
        return solve_linear(solver, point, solver.settings.tolerance, state)[0]

    def _is_stale(self, state: State, rate: float) -> bool:
        problem = self._problem
        if not self._linearised or problem.flow.fluid.viscosity.uses_scalars:
            return True
        old, old_rate = self._linearised
        has_moved = speed(problem, state - old) > _STALE * speed(problem, state)
        return bool(problem.flow.fluid.density) and (has_moved or rate != old_rate)

    def _norm(self, state: State) -> ChangeNorm:
        assert state.scalars is not None
        typical = max(speed(self._problem, state), self._diffusive_speed)
        return ChangeNorm(self._problem, typical, scalar_ranges(self._problem, state.scalars))

    def _check_stability(self, state: State) -> None:
        """A layer at rest is unstable if sweeps amplify a small disturbance without turning it."""
        assert state.scalars is not None
        norm, noise = self._norm(state), np.random.default_rng(self._problem.comm.rank)
        disturbance = replace(0 * state, scalars=noise.normal(size=state.scalars.shape))
        for _ in range(_POWER_STEPS):
            before = _DISTURBANCE / (norm(disturbance) or 1.0) * disturbance
            disturbance = _scalars_only(self._sweep(state + before) - state)
        if norm.dot(disturbance, before) > _DISTURBANCE**2:
            warn(
                "This steady state is nearly at rest, but is unstable: any disturbance starts "
                "convection. Give the scalar an `initial` with one, as in 0.1*cos(pi*x)*sin(pi*y)."
            )


def _scalars_only(change: State) -> State:
    return replace(0 * change, scalars=change.scalars)
