"""What the computed velocity fails to satisfy on the facets, as an energy on each cell.

With h the cell's height over k, and s = ν/h + √(νσ) the *stiffness* of a side, the terms are

    ‖[τn]ₜ‖² / s          the jump of the tangential traction, as in Verfürth's estimators
    k s ‖u − ū‖²          the gap between the cell and facet velocities, and between ū and its data
    s h⁴ ‖[Δu]ₜ‖²         at even degrees, in place of the residual inside the cell
    h ‖[f − σu]ₜ‖² / σ    in Darcy flow, the jump of the tangential pressure gradient

No term contains the pressure, so a gradient force changes none of them.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.elements import on_sides, quadrature
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.measures.estimation.sampling import Samples, Tabulated
from stokesmethods.measures.solution import Solution
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats, Indices

# The terms' weights are empirical. The validation report sets the estimate beside true errors.
TRACTION = 0.65
GAP = 3.0
DATA = 1.0
_LAPLACIAN = 0.8
_DARCY = 0.8
_DARCY_ABOVE = 10
"""Resistance outweighs viscosity on a cell where σh²/(νk⁴) is above this."""


@dataclass(frozen=True)
class Energies:
    """The squared energy error and the dissipation on each local cell, in the user's units."""

    errors: Floats
    dissipation: Floats
    wall_densities: Floats
    """The dissipation per volume beside each boundary facet."""
    stiffness: Floats
    """(cells, sides): the traction that a unit jump in the velocity would meet."""


def energies(problem: DiscreteProblem, solution: Solution) -> Energies:
    """Sum the terms that apply to this flow, on each cell. Collective."""
    with shared_errors(problem.comm):
        terms = _Terms(problem, solution)
    sides = problem.sides
    errors = terms.gaps + terms.traction_jumps(sides)
    if problem.elements.degree % 2 == 0:
        errors += terms.laplacian_jumps(sides)
    if problem.flow.fluid.resistance:
        errors += terms.darcy_jumps(sides)
    return Energies(errors, terms.dissipation, terms.wall_densities, terms.stiffness)


class _Terms:
    """The estimator's terms on each cell and side.

    Values on a side are scaled by the root of their quadrature weight, so squares sum to integrals.
    """

    def __init__(self, problem: DiscreteProblem, solution: Solution) -> None:
        self._problem, self._solution = problem, solution
        partition, elements, fluid = problem.partition, problem.elements, problem.flow.fluid
        d, k, count = elements.dimension, elements.degree, len(partition.cells)
        self._points, self._weights = quadrature(d - 1, 2 * k)
        self._facet_basis = elements.facet.values(self._points)
        self._places = partition.boundary_cells, partition.boundary_sides
        self._is_opening = np.zeros((count, d + 1), dtype=bool)
        self._is_opening[self._places] = problem.boundary.of_kind("pressure")[partition.boundary]

        self.gaps, self.dissipation, volumes = np.zeros((3, count))
        self.stiffness, self._viscosities, self._drags, self._porous = np.zeros((4, count, d + 1))
        self._sizes = np.empty((count, d + 1))
        self._tractions = np.empty((count, d + 1, len(self._points), d))
        self._pressure_slopes = np.empty_like(self._tractions) if fluid.resistance else None
        self._laplacians = None if k % 2 else np.empty_like(self._tractions)

        inside, weights = quadrature(d, 2 * k if fluid.resistance else 2 * k - 2)
        tables = [Tabulated(elements.velocity, p) for p in (inside, *on_sides(self._points))]
        nodes = Tabulated(elements.velocity, elements.pressure.nodes)
        from_nodes = [elements.pressure.values(table.points) for table in tables[1:]]
        samples = partial(Samples, problem, solution, solution.nodal_velocity(problem))
        for batch in partition.batches(d * d * len(self._points)):
            cell = samples(batch, tables[0])
            self.dissipation[batch.cells] = weights @ (
                self._dissipation_density(cell) * cell.volumes
            )
            volumes[batch.cells] = batch.straight_volumes
            laplacian = None if k % 2 else samples(batch, nodes).laplacian(elements.pressure)
            for side, table in enumerate(tables[1:]):
                on_side = None if laplacian is None else from_nodes[side] @ laplacian
                self._add_side(batch.cells, side, samples(batch, table), on_side)

        areas = problem.boundary.areas[partition.boundary]
        at_wall = _squares(self._tractions[self._places]) / self._viscosities[self._places] / areas
        self.wall_densities = np.maximum(at_wall, (self.dissipation / volumes)[self._places[0]])
        self._add_boundary_residuals()

    def traction_jumps(self, sides: FacetSpace) -> Floats:
        jumps = _squares(sides.sum_across(self._tractions))
        return TRACTION * (jumps / sides.sum_across(self.stiffness)).sum(axis=1)

    def laplacian_jumps(self, sides: FacetSpace) -> Floats:
        """The term in [Δu]ₜ by cell, from the facets inside a zone.

        At an even degree on a regular mesh, the leading errors of the two tractions cancel.
        """
        assert self._laplacians is not None
        k, stiffness = self._problem.elements.degree, self.stiffness * ~self._problem.across_zones
        stiffness[self._places] = 0
        jumps = _squares(sides.sum_across(self._laplacians) - 2 * self._laplacians)
        # With this factor, the term is the error itself in one dimension.
        factor = k / ((2 * k + 1) * (2 * (k + 1)) ** 2)
        return _LAPLACIAN * factor * (stiffness * self._sizes**4 * jumps).sum(axis=1)

    def darcy_jumps(self, sides: FacetSpace) -> Floats:
        """The term in [f − σu]ₜ by cell, from the facets with Darcy flow on both sides."""
        assert self._pressure_slopes is not None
        # The two sides' difference, from their sum.
        jumps = _squares(sides.sum_across(self._pressure_slopes) - 2 * self._pressure_slopes)
        both = self._porous * (sides.sum_across(self._porous) - self._porous)
        drags = np.maximum(sides.sum_across(self._drags), np.finfo(float).tiny)
        return _DARCY * (both * jumps / drags).sum(axis=1)

    def _dissipation_density(self, at: Samples) -> Floats:
        """τ : ∇u + σ|u|²."""
        fluid, strain = self._problem.flow.fluid, at.gradient
        strain = strain + strain.swapaxes(0, 1) if fluid.symmetric else strain
        density = at.viscosity * np.einsum("ijqc,ijqc->qc", strain, at.gradient)
        if fluid.resistance:
            return density + at.resistance * _dot(at.velocity, at.velocity)
        return density

    def _add_side(self, cells: Indices, side: int, at: Samples, laplacian: Floats | None) -> None:
        problem, d = self._problem, len(at.velocity)
        fluid, k = problem.flow.fluid, problem.elements.degree
        normal, heights = at.normals_and_heights(side)
        measures = d * at.volumes / heights * self._weights[:, None]
        size, viscosity = heights.mean(axis=0) / k, np.exp(np.log(at.viscosity).mean(axis=0))
        resistance = at.resistance.mean(axis=0)
        friction = np.sqrt(viscosity * resistance)
        self._viscosities[cells, side], self._sizes[cells, side] = viscosity, size
        self.stiffness[cells, side] = at.softening * viscosity / size + friction

        def tangential(vector: Floats) -> Floats:
            return ((vector - _dot(vector, normal) * normal) * np.sqrt(measures)).T

        gap = at.velocity - self._facet_basis @ self._solution.ubar[cells, side].T
        weight = GAP * k * viscosity / size
        if fluid.density:  # What upwinding dissipates.
            weight = weight + fluid.density / 2 * np.abs(_dot(at.velocity, normal))
        errors = weight * _dot(gap, gap)

        strain = np.einsum("ijqc,jqc->iqc", at.gradient, normal)
        if fluid.symmetric:  # A pressure opening leaves out the transposed part.
            transposed = np.einsum("jiqc,jqc->iqc", at.gradient, normal)
            strain += transposed * ~self._is_opening[cells, side]
        traction = at.viscosity * strain

        if self._pressure_slopes is not None:
            layer_heights = problem.assembler.layer_heights[cells, side]
            traction -= friction * gap * (friction * layer_heights > problem.alpha * viscosity)
            if problem.method.continuous_pressure:  # Only then can fluid leak between cells.
                errors += resistance * size * _dot(gap, normal) ** 2
            self._pressure_slopes[cells, side] = tangential(at.force - at.resistance * at.velocity)
            # σ/h, and how far that outweighs the viscosity, from 0 to 1.
            self._drags[cells, side] = drag = resistance / size
            self._porous[cells, side] = drag / (drag + _DARCY_ABOVE * k**2 * viscosity / size**3)
        if self._laplacians is not None and laplacian is not None:
            self._laplacians[cells, side] = tangential(laplacian)
        self._tractions[cells, side] = tangential(traction)
        self.gaps[cells] += (errors * measures).sum(axis=0)

    def _add_boundary_residuals(self) -> None:
        """On boundary facets, measure the solution against the prescribed data."""
        boundary, partition = self._problem.boundary, self._problem.partition
        time, k = self._solution.point.time, self._problem.elements.degree
        for number, condition in enumerate(boundary.conditions):
            own = boundary.condition[partition.boundary] == number
            facets, (cells, sides) = partition.boundary[own], (each[own] for each in self._places)
            if condition.kind in ("velocity", "flow_rate"):
                self._tractions[cells, sides] = 0
            if condition.kind not in ("velocity", "traction", "slip") or not (
                condition.values and own.any()
            ):
                continue
            normals = boundary.area_normals(self._points, facets)
            areas = np.linalg.norm(normals, axis=2, keepdims=True)
            normals, roots = normals / areas, np.sqrt(areas * self._weights[:, None])
            given = boundary.values(condition, self._points, facets, time)
            ubar = self._facet_basis @ self._solution.ubar[cells, sides]
            if condition.kind == "velocity":
                missed = _squares((given - ubar) * roots)
                np.add.at(self.gaps, cells, DATA * k * self.stiffness[cells, sides] * missed)
                continue
            if condition.kind == "slip":
                given = -self._viscosities[cells, sides, None, None] / given[..., None] * ubar
                np.add.at(self.dissipation, cells, -(given * ubar * roots**2).sum(axis=(1, 2)))
            given = given - (given * normals).sum(axis=2, keepdims=True) * normals
            self._tractions[cells, sides] -= given * roots


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("iqc,iqc->qc", a, b)


def _squares(values: Floats) -> Floats:
    """The sum of squares over the last two axes."""
    return np.einsum("...qi,...qi->...", values, values)
