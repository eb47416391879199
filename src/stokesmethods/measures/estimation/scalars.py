"""A scalar's residuals, as an energy on each cell, and how much the method itself diffuses.

The terms on the sides are the velocity's, with upwinding's dissipation. Inside the cell the whole
residual can be used, since there is no pressure.
"""

from dataclasses import dataclass

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.elements import on_sides, quadrature
from stokesmethods.discretisation.transport import Transport
from stokesmethods.measures.estimation.residuals import DATA, GAP, TRACTION
from stokesmethods.measures.estimation.sampling import Samples, Tabulated
from stokesmethods.measures.estimation.singularities import Singularities, scalar_jumps
from stokesmethods.measures.maximum_principle import data_range
from stokesmethods.measures.scalars import ScalarMeasures
from stokesmethods.measures.solution import Solution
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.parallel import summed
from stokesmethods.support.arrays import Floats, Indices

_INSIDE = 0.5
"""The weight of the residual inside the cell."""
_FADED = 0.01
"""A scalar that has faded in time to this part of its data's range has nothing left to resolve."""


@dataclass(frozen=True)
class ScalarEstimate:
    by_cell: Floats
    error: float
    """The error in the dissipation of variance, over that dissipation plus variance's inflow."""
    numerical_diffusion: float
    """The part of that dissipation which comes from upwinding, and not from the diffusivity."""
    dissipation: float
    jumps: Singularities
    """The jumps in the boundary's values, near which errors were left out."""


def estimate_scalar(
    problem: DiscreteProblem, transport: Transport, solution: Solution, skips_jumps: bool
) -> ScalarEstimate:
    """Estimate one scalar's error. `skips_jumps` is as in `estimate_error`. Collective."""
    comm, partition, point = problem.comm, problem.partition, solution.point
    with shared_errors(comm):
        terms = _Terms(problem, transport, solution)
    sums = problem.sides.sum_across
    jumps = np.square(sums(terms.fluxes)).sum(axis=2) / sums(terms.stiffness)
    centres = partition.vertices.mean(axis=1)
    skipped = Singularities(np.zeros(0, dtype=int), centres[:0])
    if skips_jumps:
        skipped = scalar_jumps(problem.boundary, transport.scalar.conditions, point.time)
    weights = skipped.fading(centres)
    errors = weights * (terms.errors + TRACTION * jumps.sum(axis=1))
    parts = weights @ terms.diffused, weights @ terms.upwinded, terms.conductance
    error, diffused, upwinded, conductance = summed(
        comm, np.hstack([errors.sum(), *parts])
    ).tolist()
    measures, faded = ScalarMeasures(transport, point), 0.0
    if point.scalar_rate:
        low, high, *_ = data_range(transport, point)
        faded = _FADED * (high - low)
    flow, _, deviation = measures.inflow
    total = diffused + upwinded + faded**2 * conductance
    if measures.is_uniform or not total:
        return ScalarEstimate(0 * errors, 0.0, 0.0, total, skipped)
    scale = 1 / (total + flow * deviation**2 / 2)
    return ScalarEstimate(scale * errors, scale * error, upwinded / total, total, skipped)


class _Terms:
    """The estimator's terms on each cell and side.

    Values on a side are scaled by the root of their quadrature weight, so squares sum to integrals.
    """

    def __init__(self, problem: DiscreteProblem, transport: Transport, solution: Solution) -> None:
        assert solution.point.scalars is not None
        self._transport, self._point = transport, solution.point
        partition, elements = problem.partition, problem.elements
        d, k, count = elements.dimension, elements.degree, len(partition.cells)
        nodal = solution.point.scalars[:, transport.number]
        self.c, cbar = np.hsplit(nodal, [elements.velocity.size])
        self._points, self._weights = quadrature(d - 1, 2 * k)
        self._traces = cbar[:, transport.space.side_nodes] @ elements.facet.values(self._points).T
        self.errors, self.diffused, self.upwinded = np.zeros((3, count))
        self.stiffness, self.fluxes = np.empty((count, d + 1)), np.empty_like(self._traces)
        self.conductance = 0.0
        """The dissipation of a unit variation across the domain."""

        inside, weights = quadrature(d, 2 * k)
        places = (elements.velocity.nodes, inside, *on_sides(self._points))
        tables = [Tabulated(elements.velocity, points) for points in places]
        velocity = solution.nodal_velocity(problem)
        for batch in partition.batches(d * len(inside)):
            nodes, cell, *sides = (Samples(problem, solution, velocity, batch, t) for t in tables)
            self._add_interior(batch.cells, nodes, cell, weights)
            for side, samples in enumerate(sides):
                self._add_side(batch.cells, side, samples)
        self._add_boundary_residuals()

    def _add_interior(self, cells: Indices, nodes: Samples, at: Samples, weights: Floats) -> None:
        transport, point, c = self._transport, self._point, self.c[cells].T[None]
        scalar, k, d = transport.scalar, transport.elements.degree, len(at.velocity)
        values, slopes = at.table.values @ c[0], at.gradient_of(c)[0]
        diffusivity = at.coefficient(scalar.diffusivity)
        decay = at.coefficient(scalar.decay) if scalar.decay else 0 * diffusivity
        # The divergence of the flux is taken from its interpolant.
        flux = nodes.coefficient(scalar.diffusivity) * nodes.gradient_of(c)[0]
        flux = np.broadcast_to(flux, (d, *c.shape[1:]))
        residual = (
            transport.sources(at.batch, at.table.points, point).T
            + np.trace(at.gradient_of(flux))
            - (at.velocity * slopes).sum(axis=0)
            - (decay + point.scalar_rate) * values
        )
        if point.scalar_past is not None:
            residual += at.table.values @ point.scalar_past[cells, transport.number].T
        height, speed = at.volumes.mean(axis=0) ** (1 / d), np.linalg.norm(at.velocity, axis=0)
        # In one dimension the residual's square over this is the error itself.
        stiffness = 4 * (4 * k**2 - 1) * diffusivity / height**2 + 4 * k * speed / height
        stiffness += decay + point.scalar_rate
        self.errors[cells] = _INSIDE * weights @ (residual**2 / stiffness * at.volumes)
        density = diffusivity * np.square(slopes).sum(axis=0) + decay * values**2
        self.diffused[cells] = weights @ (density * at.volumes)
        length = transport.partition.length
        self.conductance += (weights @ ((diffusivity / length + speed) * at.volumes)).sum() / length

    def _add_side(self, cells: Indices, side: int, at: Samples) -> None:
        k, c = self._transport.elements.degree, self.c[cells].T[None]
        normal, heights = at.normals_and_heights(side)
        measures = len(normal) * at.volumes / heights * self._weights[:, None]
        diffusivity = at.coefficient(self._transport.scalar.diffusivity)
        outflow = np.abs((at.velocity * normal).sum(axis=0))
        stiffness = diffusivity.mean(axis=0) * k / heights.mean(axis=0)
        gaps = (at.table.values @ c[0] - self._traces[cells, side].T) ** 2 * measures
        upwinded = (outflow / 2 * gaps).sum(axis=0)
        self.upwinded[cells] += upwinded
        self.errors[cells] += upwinded + GAP * k * stiffness * gaps.sum(axis=0)
        self.stiffness[cells, side] = stiffness + outflow.mean(axis=0)
        flux = diffusivity * (at.gradient_of(c)[0] * normal).sum(axis=0)
        self.fluxes[cells, side] = (flux * np.sqrt(measures)).T

    def _add_boundary_residuals(self) -> None:
        """On boundary facets, measure the solution against the prescribed data."""
        transport, time = self._transport, self._point.time
        boundary, partition = transport.boundary, transport.partition
        for condition in transport.scalar.conditions:
            if not (own := np.isin(partition.boundary, condition.facets)).any():
                continue
            facets = partition.boundary[own]
            places = partition.boundary_cells[own], partition.boundary_sides[own]
            areas = np.linalg.norm(boundary.area_normals(self._points, facets), axis=2)
            roots = np.sqrt(areas * self._weights)
            given = boundary.values(condition, self._points, facets, time)
            if condition.kind == "flux":
                self.fluxes[places] -= given * roots
                continue
            self.fluxes[places] = 0
            missed = np.square((given - self._traces[places]) * roots).sum(axis=1)
            np.add.at(self.errors, places[0], DATA * self.stiffness[places] * missed)
