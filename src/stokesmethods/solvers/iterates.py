"""What the nonlinear loop and the time stepper need to know of a state."""

from dataclasses import replace

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.runtime.parallel import greatest, least

_ROUND_OFF = 1e-15
_LEAST_SHEAR = 1e-5
"""The least shear rate, as a part of the mean speed over the domain's size."""


def speed(problem: DiscreteProblem, state: State) -> float:
    """The root mean square of the velocity."""
    volumes, u = problem.partition.geometry.volumes, state.u
    flat = u.reshape(len(u), u.shape[1] * u.shape[2])
    squares = volumes @ np.einsum("cn,cn->c", flat @ problem.elements.vector_mass, flat)
    squares, volume = problem.comm.allreduce(np.array([squares, volumes.sum()]))
    return float(np.sqrt(squares / volume))


def is_at_rest(problem: DiscreteProblem, state: State, point: LinearisationPoint) -> bool:
    """Whether round-off in the pressure would drive as much flow as there is."""
    comm, typical = problem.comm, speed(problem, state)
    driven = _ROUND_OFF * greatest(comm, np.abs(state.x))
    if not typical < driven:
        return False
    across_cells = problem.resistances(point) * problem.partition.geometry.sizes
    return typical < driven / (1 + least(comm, across_cells))


def point_at(
    problem: DiscreteProblem, state: State, point: LinearisationPoint
) -> LinearisationPoint:
    """`point`, with the velocity, least shear rate and backflow weights that `state` gives."""
    point, boundary = problem.at(state, point), problem.boundary
    # The rounding errors of a fluid at rest are no speed to go by.
    if problem.assembler.shear_thinning and (
        point.top_speed or not is_at_rest(problem, state, point)
    ):
        typical = max(speed(problem, state), point.top_speed)
        least_rate = _LEAST_SHEAR * typical / problem.partition.length
        point = replace(point, least_shear_rate=least_rate or point.least_shear_rate)
    if not problem.flow.fluid.density or boundary.enclosed:
        return point
    facets = problem.partition.boundary
    fluxes = problem.boundary_fluxes(state)
    sums = [
        np.bincount(boundary.condition[facets], f, len(boundary.conditions))
        for f in (fluxes, abs(fluxes))
    ]
    net, gross = problem.comm.allreduce(np.array(sums, dtype=float))
    # Inflow is meant at an opening that is mainly an inlet, so the backflow term fades out there.
    is_outlet = np.clip(1 + 2 * net / np.maximum(gross, 1e-300), 0, 1)
    is_outlet *= [not condition.is_exact for condition in boundary.conditions]
    return replace(point, backflow=is_outlet[boundary.condition] * boundary.open)
