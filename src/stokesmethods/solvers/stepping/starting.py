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
from stokesmethods.solvers.nonlinear import Newton
from stokesmethods.support.errors import InputError, SolveError


def initial_state(solver: LinearSolver) -> State:
    """It need not yet be divergence-free, or fit the boundary's velocity."""
    return replace(_initial_flow(solver), scalars=solver.problem.initial_scalars)


def _initial_flow(solver: LinearSolver) -> State:
    problem = solver.problem
    if not (problem.flow.starts_steady and problem.flow.fluid.density):
        return _projected(problem)
    if free_motions(problem.boundary, problem.flow.fluid):
        raise InputError(
            "`initial: steady` is not unique here, since no wall holds the fluid from moving as a "
            "whole; give an initial velocity"
        )
    try:
        return Newton(solver).from_rest(LinearisationPoint(scalars=problem.initial_scalars))
    except SolveError as error:
        cause = str(error).partition(" The flow is probably unsteady")[0]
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
