"""The permeability tensor of a periodic cell, from a flow along each direction that it repeats in.

Darcy's law is ⟨u⟩ = K f / ν, with ⟨u⟩ the mean velocity over the whole cell, solid included.
"""

from dataclasses import dataclass

import numpy as np

from stokesmethods.discretisation.boundaries.free_motions import rigid_motions
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import State
from stokesmethods.measures.estimation.estimate import Estimate, estimate_error
from stokesmethods.measures.solution import Solution
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.support.arrays import Floats

_TOLERANCE = 1e-9
"""The tightest tolerance for the extra flows. It leaves far less error than the mesh does."""


@dataclass(frozen=True)
class Permeability:
    tensor: Floats
    estimates: list[Estimate]
    """The error estimates of the extra flows, which were solved besides the case's own."""


def permeability(solver: LinearSolver, own: State) -> Permeability:
    """Solve for a unit force along each periodic direction, and average the flows. Collective.

    `solver` must still hold the matrix with which the case's `own` flow was solved.
    """
    problem, partition = solver.problem, solver.problem.partition
    cell, viscosity = problem.flow.cell, problem.flow.fluid.viscosity.constant
    assert cell and viscosity
    with problem.stopwatch.phase("assembly"):
        zones = partition.outline.zones.max() + 1
        axes = rigid_motions(partition.outline.points, rotating=False)
        # (e, v) for each axis e. Times a velocity, these are also its integrals.
        unit_loads = np.array([problem.assembler.loads(e.as_force(zones), 0.0) for e in axes])

    d, tolerance = len(axes), max(solver.settings.tolerance, _TOLERANCE)
    tensor, estimates = np.zeros((d, d)), []
    for direction in cell.directions:
        loads = np.tensordot(direction, unit_loads, 1) / problem.force_unit
        misfit = np.abs(loads - problem.forcing(0.0).cell_loads).max(initial=0)
        is_own = misfit <= _TOLERANCE * np.abs(loads).max(initial=0)
        state = own
        if not all(problem.comm.allgather(is_own)):
            point = LinearisationPoint(loads=loads)
            state, _ = solve_linear(solver, point, tolerance)
            with problem.stopwatch.phase("estimate"):
                estimates.append(estimate_error(problem, Solution.of(problem, state, point), False))
        integrals = problem.comm.allreduce(np.tensordot(unit_loads, state.u, 3))
        tensor += viscosity * np.outer(integrals / cell.volume, direction)
    return Permeability(tensor, estimates)
