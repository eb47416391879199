"""The state that a run starts from."""

from dataclasses import replace

import numpy as np

from stokesmethods.discretisation.boundaries.free_motions import free_motions
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.discretisation.spaces.elements import quadrature
from stokesmethods.meshing.curving.curves import piola, tangents
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.solvers.nonlinear import Newton
from stokesmethods.support.errors import BuildError, InputError, SolveError, finding_of


def initial_state(solver: LinearSolver) -> State:
    """The state at t = 0. It need not yet be divergence-free, or fit the boundary's velocity."""
    problem, state = solver.problem, _initial_flow(solver)
    if (windkessels := problem.windkessels) and state.outlets is None:
        pressures = windkessels.initial + windkessels.proximal * problem.outflows(state)
        state = replace(state, outlets=np.array([pressures, windkessels.initial]))
    return replace(state, scalars=problem.initial_scalars)


def _initial_flow(solver: LinearSolver) -> State:
    problem = solver.problem
    start_matters = problem.flow.fluid.density or problem.windkessels.have_memory
    if not (problem.flow.starts_steady and start_matters):
        return _projected(problem)
    if free_motions(problem.boundary, problem.flow.fluid):
        raise InputError(
            "`initial: steady` is not unique here, since no wall holds the fluid from moving as a "
            "whole; give an initial velocity"
        )
    rate, past = problem.windkessels.holding_initial()
    point = LinearisationPoint(scalars=problem.initial_scalars, outlet_rate=rate, outlet_past=past)
    try:
        if problem.assembler.is_nonlinear:
            return Newton(solver).from_rest(point)
        solver.linearise(point)
        return solve_linear(solver, point, solver.settings.tolerance)[0]
    except BuildError:
        raise
    except SolveError as error:
        cause = finding_of(error)
        raise SolveError(f"`initial: steady` failed; start from rest instead. {cause}") from None


def _projected(problem: DiscreteProblem) -> State:
    """The initial velocity, projected on each cell."""
    state, initial, element = problem.at_rest(), problem.flow.initial, problem.elements.velocity
    if initial is None:
        return state
    d = element.dimension
    points, weights = quadrature(d, 2 * element.degree + 4)
    projection = np.linalg.solve(element.mass, element.values(points).T * weights)
    with shared_errors(problem.comm):
        for batch in problem.partition.batches(d * len(points)):
            values = initial(batch.points(points).reshape(d, -1)).T.reshape(len(batch.cells), -1, d)
            if batch.displacements is not None:
                mapping = piola(batch.corners, tangents(batch.corners, batch.displacements, points))
                values = (values[:, :, None] @ np.linalg.inv(mapping))[:, :, 0]
            state.u[batch.cells] = projection @ values
    space = problem.space.ubar
    traces = element.values(problem.elements.facet_nodes(space.continuous)) @ state.u
    problem.space.split(state.x).ubar[:] = space.mean(traces)
    return state
