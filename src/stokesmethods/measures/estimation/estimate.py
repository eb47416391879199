"""The relative error of the dissipation, in all and by cell."""

from dataclasses import dataclass, replace

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.measures.estimation.residuals import Energies, energies
from stokesmethods.measures.estimation.scalars import ScalarEstimate, estimate_scalar
from stokesmethods.measures.estimation.singularities import Singularities, velocity_jumps
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.curving.faceting import chord_gaps, kinks
from stokesmethods.runtime.parallel import greatest, summed
from stokesmethods.support.arrays import Floats

_RIGID, _DRIVEN = 0.1, 1e-8
"""Floors on the dissipation by which errors are divided, as fractions of ν‖u‖²/L².

Walls can turn a fluid rigidly, with no dissipation, so such flows have the high floor. Where a
force or a pressure drives the flow, even a slight dissipation decides its speed.
"""
_AT_REST = 1e-10
"""A fluid is at rest if its stresses are below this part of the pressure."""
_SURFACE_MARGIN = 1.25
"""A factor on the gap of an STL file's triangles, whose effect grows faster than the gap."""
_CORNER_FRICTION = 4.0
"""The friction of a slip wall's corner of angle θ, in units of θ² times the side's stiffness."""


@dataclass(frozen=True)
class Estimate:
    """Estimated errors, as fractions of the `dissipation`. Arrays run over this rank's cells."""

    of_solution: Floats
    """The discretisation error of the flow and its scalars, which refining would reduce."""
    of_shape: Floats
    """The geometric error, from the gap between the cells and the true boundary."""
    force_errors: Floats
    """The force on each cell that would cause the flow's discretisation error there."""
    solution_error: float
    shape_error: float
    dissipation: float
    top_speed: float
    reynolds: float
    """The Reynolds number of `top_speed`, with the length over which the velocity changes."""
    jumps: Singularities
    """The jumps in the boundary's velocity, near which errors were left out."""
    scalars: dict[str, ScalarEstimate]
    flow_error: float
    """`total` without the scalars' errors."""

    @property
    def total(self) -> float:
        return self.solution_error + self.shape_error

    def covering(self, other: "Estimate") -> "Estimate":
        """A copy with the greater of two flows' errors; `force_errors` and `scalars` stay."""
        names = ("of_solution", "of_shape", "solution_error", "shape_error", "flow_error")
        return replace(self, **{n: np.maximum(getattr(self, n), getattr(other, n)) for n in names})


def estimate_error(problem: DiscreteProblem, solution: Solution, skips_jumps: bool) -> Estimate:
    """Estimate the error of a solution from its residuals. Collective.

    Args:
        skips_jumps: Whether to fade out the cells near a jump in the boundary's velocity, where
            the true dissipation is infinite and no mesh reduces the error.
    """
    comm, partition = problem.comm, problem.partition
    found, centres = energies(problem, solution), partition.vertices.mean(axis=1)
    jumps = Singularities(np.zeros(0, dtype=int), centres[:0])
    if skips_jumps:
        jumps = velocity_jumps(problem.boundary, solution.point.time)
    weights = jumps.fading(centres)
    errors, shape_errors = weights * found.errors, weights * _shape_errors(problem, solution, found)

    d = problem.elements.dimension
    if problem.flow.has_interfaces and partition.outline.origin.interface_error:
        shape_errors += _interface_errors(problem, comm.allreduce(weights @ found.dissipation))
    volumes = partition.geometry.volumes * partition.length**d
    means = [
        np.square(field).mean(axis=tuple(range(1, field.ndim)))
        for field in (solution.u, solution.p)
    ]
    sums = [weights @ found.dissipation, errors.sum(), shape_errors.sum(), *(means @ volumes)]
    dissipation, error, shape_error, u_squared, p_squared = summed(comm, sums).tolist()
    viscosity = problem.viscosity_unit
    least = _RIGID if problem.boundary.enclosed and not problem.flow.force else _DRIVEN
    dissipation = max(dissipation, least * viscosity * u_squared / partition.length**2)
    drag = viscosity * (1 + greatest(comm, problem.resistances(solution.point)))
    scale = 1 / dissipation if dissipation > _AT_REST**2 * p_squared / drag else 0.0
    top_speed = greatest(comm, np.abs(solution.u))
    length = np.sqrt(scale * viscosity * u_squared)
    stiffness = found.stiffness.mean(axis=1) * volumes ** (1 - 1 / d)
    scalars = {
        transport.scalar.name: estimate_scalar(problem, transport, solution, skips_jumps)
        for transport in problem.transports
    }
    return Estimate(
        of_solution=scale * errors + sum(each.by_cell for each in scalars.values()),
        of_shape=scale * shape_errors,
        force_errors=np.sqrt(errors * stiffness) * (scale > 0),
        solution_error=scale * error + sum(each.error for each in scalars.values()),
        shape_error=scale * shape_error,
        dissipation=dissipation,
        top_speed=top_speed,
        reynolds=problem.flow.fluid.density * top_speed * length / viscosity,
        jumps=jumps,
        scalars=scalars,
        flow_error=scale * (error + shape_error),
    )


def _shape_errors(problem: DiscreteProblem, solution: Solution, found: Energies) -> Floats:
    """Hadamard's formula: moving a wall changes the dissipation by what the gap would hold."""
    boundary, partition, outline = problem.boundary, problem.partition, problem.partition.outline
    facets, places = partition.boundary, (partition.boundary_cells, partition.boundary_sides)
    per_area = _SURFACE_MARGIN * outline.origin.surface_gap * found.wall_densities
    if len(outline.curves) or outline.origin.dents:
        per_area += boundary.mean_gaps[facets] * found.wall_densities
    if outline.origin.polygon_error:
        per_area += chord_gaps(outline)[facets] * found.wall_densities
        # Fluid that slides along a polygon must stop at each of its corners.
        u_squared = np.square(solution.u[places[0]]).sum(axis=2).mean(axis=1)
        friction = _CORNER_FRICTION * kinks(outline)[facets] ** 2 * found.stiffness[places]
        per_area += boundary.slip[facets] * friction * u_squared
    return np.bincount(places[0], per_area * boundary.areas[facets], len(partition.cells))


def _interface_errors(problem: DiscreteProblem, dissipation: float) -> Floats:
    """The mesh's rough figure for its faceted interfaces, shared among the cells along them."""
    sides = problem.across_zones.sum(axis=1)
    error = problem.partition.outline.origin.interface_error * dissipation
    return error * sides / problem.comm.allreduce(sides.sum())
