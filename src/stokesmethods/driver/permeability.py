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
_SAME_LOADS = 1e-9
"""The case's own flow serves for a direction if their loads agree to this fraction."""


@dataclass(frozen=True)
class Permeability:
    tensor: Floats
    estimates: list[Estimate]
    """The error estimates of the extra flows, which were solved besides the case's own."""


def permeability(solver: LinearSolver, solved: State) -> Permeability:
    """Solve for a unit force along each periodic direction, and average the flows. Collective.

    `solver` must still hold the matrix with which the case's own flow was `solved`.
    """
    problem, partition = solver.problem, solver.problem.partition
    periodic_cell, viscosity = problem.flow.cell, problem.flow.fluid.viscosity.constant
    assert periodic_cell and viscosity
    with problem.stopwatch.phase("assembly"):
        zones = partition.outline.zones.max() + 1
        axes = rigid_motions(partition.outline.points, rotating=False)
        # The load vector (e, v) of each unit vector e. Its product with a velocity is ∫ u·e.
        unit_loads = np.array([problem.assembler.loads(e.as_force(zones), 0.0) for e in axes])

    d, tolerance = len(axes), max(solver.settings.tolerance, _TOLERANCE)
    tensor, estimates = np.zeros((d, d)), []
    for direction in periodic_cell.directions:
        loads = np.tensordot(direction, unit_loads, 1) / problem.force_unit
        misfit = np.abs(loads - problem.forcing(0.0).cell_loads).max(initial=0)
        is_solved = misfit <= _SAME_LOADS * np.abs(loads).max(initial=0)
        state = solved
        if not all(problem.comm.allgather(is_solved)):
            point = LinearisationPoint(loads=loads)
            state, _ = solve_linear(solver, point, tolerance)
            with problem.stopwatch.phase("estimate"):
                solution = Solution.of(problem, state, point)
                estimates.append(estimate_error(problem, solution, skips_jumps=False))
        integrals = problem.comm.allreduce(np.tensordot(unit_loads, state.u, 3))
        tensor += viscosity * np.outer(integrals / periodic_cell.volume, direction)
    return Permeability(tensor, estimates)
