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


def solve_linear(
    solver: LinearSolver, point: LinearisationPoint, tolerance: float, start: State | None = None
) -> tuple[State, list[float]]:
    """The solution for the system's present matrix, and the relative residual by iteration."""
    problem, stopwatch = solver.problem, solver.settings.stopwatch
    base = guess = None
    if start:
        guess = start.x.copy()
        problem.space.split(guess).ubar[problem.space.ubar.free :] = 0
    history: list[float] = []
    goal = 0.0
    for attempt in range(_MOST_PASSES):
        rhs = RightHandSide(solver.system, Residual.of(solver.system, point, base))
        aim = goal / (solver.global_system.take_rhs(rhs.vector) or 1.0) if goal else tolerance
        outcome = solver.solve(
            rhs, min(aim, 0.1), guess, max(solver.settings.max_iterations - len(history[1:]), 1)
        )
        with stopwatch.phase("recovery"):
            state = rhs.recover(outcome.solution)
        state = solver.with_outlets(state, point, tolerance)
        with stopwatch.phase("recovery"):
            if attempt == 0:
                first_norm = outcome.rhs_norm
            history += [r * outcome.rhs_norm / first_norm for r in outcome.residuals[attempt > 0 :]]
            residual = outcome.residuals[-1] * outcome.rhs_norm
            if solver.settings.keeps_papers_test and history[-1] <= tolerance:
                return state, history
            terms = solver.global_system.terms(state.x, "u")
            is_accurate = residual <= 10 * tolerance * terms
            excess = imbalance(problem, state) / max(BALANCED / 10, tolerance)
            if is_accurate and excess <= 1:
                return state, history
            # Until the velocity is roughly right, the size of its terms is not known.
            goal = 3 * tolerance * terms if residual < 1e-3 * terms else 0.0
            if is_accurate:  # The equations of mass are small beside the others.
                goal = residual / excess / 10
        if terms < 1e-15 * first_norm and attempt > 0:  # At rest, but for round-off in the forces.
            return state, history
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
    net, gross, sweeping = problem.comm.allreduce(sums)
    # Where the fluid only moves along the boundary, all fluxes are round-off.
    return abs(net) / (max(gross / 2, 1e-4 * sweeping) or 1.0)
