"""A linear solve whose velocity is accurate, however large the pressure.

A large pressure, or a force that one balances, dominates the right-hand side, so that a small
relative residual says little of the velocity. The pressure found so far is then moved into the
loads, which leaves a problem of the velocity's own size, and that is solved in turn.
"""

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import Residual, RightHandSide
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.support.notices import warn

BALANCED = 1e-7
"""The net outflow that an answer may have, as a part of the flow through the domain."""

_MOST_PASSES = 4
_LOOSEST_TOLERANCE = 0.1
_ROUGHLY_RIGHT = 1e-3
"""The velocity is roughly right once the residual is below this part of its terms."""
_ROUND_OFF = 1e-15
_LEAST_THROUGH_FLOW = 1e-4
"""The flow through the domain counts as at least this part of ∫|u| over its boundary."""


def solve_linear(
    solver: LinearSolver, point: LinearisationPoint, tolerance: float, start: State | None = None
) -> tuple[State, list[float]]:
    """The solution with the solver's present matrix, and the relative residual by iteration.

    `point` gives the loads and boundary values, and `start` a first guess.
    """
    problem, stopwatch = solver.problem, solver.settings.stopwatch
    base = guess = None
    if start:
        guess = start.x.copy()
        problem.space.split(guess).ubar[problem.space.ubar.free :] = 0
    history: list[float] = []
    # The absolute residual to reach next; 0 means that `tolerance` decides.
    goal = 0.0
    for attempt in range(_MOST_PASSES):
        rhs = RightHandSide(solver.system, Residual.of(solver.system, point, base))
        aim = tolerance
        if goal:
            rhs_norm = solver.global_system.take_rhs(rhs.vector)
            aim = goal / (rhs_norm or 1.0)
        outcome = solver.solve(
            rhs,
            min(aim, _LOOSEST_TOLERANCE),
            guess,
            max(solver.settings.max_iterations - len(history[1:]), 1),
        )
        with stopwatch.phase("recovery"):
            state = rhs.recover(outcome.solution)
        state = solver.with_outlets(state, point, tolerance)
        with stopwatch.phase("recovery"):
            if attempt == 0:
                first_norm = outcome.rhs_norm
            new = outcome.residuals[1:] if attempt > 0 else outcome.residuals
            history += [r * outcome.rhs_norm / first_norm for r in new]
            residual = outcome.residuals[-1] * outcome.rhs_norm
            if solver.settings.keeps_papers_test and history[-1] <= tolerance:
                return state, history
            # The size of K's terms in ū, if none cancelled another.
            terms = solver.global_system.terms(state.x, "u")
            is_accurate = residual <= 10 * tolerance * terms
            excess = imbalance(problem, state) / max(BALANCED / 10, tolerance)
            if is_accurate and excess <= 1:
                return state, history
            # Until the velocity is roughly right, the size of its terms is not known.
            goal = 3 * tolerance * terms if residual < _ROUGHLY_RIGHT * terms else 0.0
            if is_accurate:  # Only the outflow is off: gain that factor, and tenfold more.
                goal = residual / excess / 10
        if terms < _ROUND_OFF * first_norm and attempt > 0:  # At rest, but for round-off.
            return state, history
        # Keep only the pressures, which the next pass moves into the loads.
        base = State(0 * state.u, state.x.copy(), outlets=state.outlets)
        guess = np.zeros(problem.space.size)
        problem.space.split(base.x).ubar[:] = 0
        if residual < terms:
            free = problem.space.ubar.free
            problem.space.split(guess).ubar[:free] = problem.space.split(state.x).ubar[:free]
    if not is_accurate:
        warn(
            f"Round-off stopped the solver at a residual of {residual / terms:.1e} beside the "
            f"viscous terms, above the tolerance {tolerance:g}."
        )
    return state, history


def imbalance(problem: DiscreteProblem, state: State) -> float:
    """The net outflow, as a part of the flow through the domain."""
    boundary, facets = problem.boundary, problem.partition.boundary
    crossed = (boundary.fixed | boundary.open)[facets]
    ubar = problem.space.split(state.x).ubar[problem.space.ubar.boundary_nodes()[crossed]]
    fluxes = boundary.fluxes(ubar, facets[crossed])
    sums = np.array(
        [
            fluxes.sum(),
            np.abs(fluxes).sum(),
            boundary.areas[facets[crossed]] @ np.abs(ubar).max(axis=(1, 2)),
        ]
    )
    net, gross, boundary_motion = problem.comm.allreduce(sums)
    # Where the fluid only moves along the boundary, all fluxes are round-off.
    return abs(net) / (max(gross / 2, _LEAST_THROUGH_FLOW * boundary_motion) or 1.0)
