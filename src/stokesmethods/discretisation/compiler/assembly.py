"""The momentum equation on each cell: the forms, integrated with the flow's coefficients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from stokesmethods.cases.expressions.functions import Regional
from stokesmethods.cases.expressions.graph import SHEAR_RATE, TIME
from stokesmethods.cases.flow import Flow
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.compiler.coefficients import (
    CoefficientValues,
    raised_penalty,
    scalars_at,
)
from stokesmethods.discretisation.compiler.integrands import Purpose, Terms
from stokesmethods.discretisation.compiler.lifting import Lifting
from stokesmethods.discretisation.compiler.quadrature import Rule
from stokesmethods.discretisation.compiler.shear import Matrices, ShearedCells
from stokesmethods.discretisation.compiler.tensors import reference_tensors
from stokesmethods.discretisation.spaces.elements import Elements, quadrature
from stokesmethods.discretisation.spaces.partition import CellBatch, Partition
from stokesmethods.meshing.curving.curves import tangents
from stokesmethods.support.arrays import Floats, Indices, Mask

_BATCH_ENTRIES = 250_000
"""The entries in a batch's matrices or point values, which should stay in the CPU's cache."""
_BY_SIDE = ("force", "wall_force")
"""The purposes that are tested with each side's own facet functions."""


@dataclass(frozen=True)
class LinearisationPoint:
    """All that the forms depend on besides position: the time, and the flow so far."""

    time: float = 0.0
    u: Floats | None = None
    ubar: Floats | None = None
    """The last iterate on each cell, or None for a fluid at rest."""
    newton: bool = False
    """Whether matrices are Newton's, and not Picard's."""
    damping: Floats | None = None
    """(cells, points): the factor on Newton's term for the viscosity. None stands for 1."""
    inertia: float = 1.0
    """The fraction of the density that applies."""
    rate: float = 0.0
    past: Floats | None = None
    """∂u/∂t is rate · u − past."""
    top_speed: float = 0.0
    """The greatest speed so far. It keeps `least_shear_rate` from vanishing when a flow stops."""
    least_shear_rate: float = 1.0
    """Keeps a power law finite where the fluid does not shear."""
    backflow: Floats | None = None
    """For each of the mesh's boundary facets, how far it counts as an outlet."""
    scalars: Floats | None = None
    """(cells, scalars, nodes of the cell and then of its facets)."""
    scalar_rate: float = 0.0
    scalar_past: Floats | None = None
    """∂c/∂t is scalar_rate · c − scalar_past, even if the flow has no inertia and no `rate`."""
    outlet_rate: Floats | float = 0.0
    outlet_past: Floats | float = 0.0
    """dP_c/dt is outlet_rate · P_c − outlet_past, for the Windkessels' capacitors."""
    loads: Floats | None = None
    """(f, v) on each cell. If given, it replaces the load of the flow's own force."""
    step_times: Sequence[float] = ()
    """The times of the steps so far, for measures that look back."""


class Assembler:
    """Integrates in the user's units. A cell's own nodes come first, and then its facets'."""

    def __init__(
        self,
        partition: Partition,
        flow: Flow,
        boundary: BoundaryFacets,
        elements: Elements,
        continuous: bool,
        alpha: float,
    ) -> None:
        self._partition, self._flow, self._boundary = partition, flow, boundary
        self._elements, self._continuous, self._alpha = elements, continuous, alpha
        self._fluid = fluid = flow.fluid
        self.shear_thinning = fluid.viscosity.uses(SHEAR_RATE)
        self.is_nonlinear = bool(fluid.density) or self.shear_thinning
        self.changes_with_time = any(
            each and each.uses(TIME) for each in (fluid.viscosity, fluid.resistance)
        ) or any(c.kind == "slip" and c.values for c in flow.conditions)
        self.changes_with_time |= fluid.viscosity.uses_scalars
        k, order = elements.degree, partition.curves.order
        degrees = (max(3 * k - 1, 2 * k), 3 * k) if self.is_nonlinear else (2 * k, 2 * k + 1)
        self._rule = rule = cache(
            lambda by_side: Rule(elements, degrees, continuous, by_side, order)
        )
        self._values = CoefficientValues(
            partition, fluid, boundary, elements.velocity, lambda: rule(False)
        )
        self.zone_viscosities = self._values.zone_viscosities
        self.layer_heights: Floats = np.zeros(0)
        """(cells, sides): the height over each side that bounds a porous region, and else 0."""
        self._lifting = cache(
            lambda by_side: Lifting(rule(by_side), elements, len(partition.cells))
        )

    def suits_kernel(self) -> Mask:
        """The cells whose matrices are the reference tensors' times one viscosity."""
        partition, fluid, d = self._partition, self._fluid, self._elements.dimension
        suits = ~np.isnan(self.zone_viscosities)
        if fluid.resistance:
            suits &= [each.is_zero for each in fluid.resistance.zones]
        is_stokes = not (fluid.symmetric or fluid.density)
        suits = suits[partition.zones] & is_stokes
        suits[partition.curves.cells] = False
        suits[partition.boundary_cells[self._boundary.slip[partition.boundary]]] = False
        return suits & bool(reference_tensors(d, self._elements.degree).are_exact)

    def viscosities(self, point: LinearisationPoint) -> Floats:
        """The mean viscosity on each cell.

        For a shear-dependent fluid it is the mean that the penalty term uses. For any other it is
        the geometric mean.
        """
        means = self.zone_viscosities[self._partition.zones]
        for batch in self._batches(np.flatnonzero(np.isnan(means))):
            if self.shear_thinning:
                means[batch.cells] = self._sheared(batch, point).mean_viscosity[:, 0]
            else:
                nu = self._values.viscosity(batch, point.time, point.scalars)
                means[batch.cells] = np.exp(np.log(self._interior(nu)).mean(axis=1))
        return means

    def damping(self, before: LinearisationPoint, after: LinearisationPoint) -> Floats:
        """The `damping` for the next Newton matrix, given the points before and after a step."""
        damping = np.empty((len(self._partition.cells), len(self._lifting(False).points)))
        for batch in self._batches(np.arange(len(damping))):
            old, new = self._sheared(batch, before), self._sheared(batch, after)
            damping[batch.cells] = new.damping_after(old, _damping(batch, before))
        return damping

    def resistances(self, point: LinearisationPoint) -> Floats:
        """The mean on each cell of all that multiplies u itself: σ, and ρ · rate."""
        means = np.full(
            len(self._partition.cells), self._fluid.density * point.inertia * point.rate
        )
        if self._fluid.resistance:
            for batch in self._batches(np.arange(len(means))):
                sigma = self._values.resistance(batch, point.time)
                means[batch.cells] += self._interior(sigma).mean(axis=1)
        return means

    def coefficients(self, point: LinearisationPoint) -> Floats:
        """One vector of the matrix's coefficients, by point, to tell whether they have changed.

        They are ν, σ + ρ · rate + ν/L² with L the domain's size, and the friction on slip walls.
        """
        inside = self._rule(False).inner_points[: self._rule(False).starts[1]]
        parts: list[Floats] = [np.zeros(0)]
        for batch in self._batches(np.arange(len(self._partition.cells))):
            if self.shear_thinning:
                nu = self._sheared(batch, point).viscosity
            else:
                nu = self._values.laws(batch, point.time, point.scalars, inside)[0](None)
            viscous = nu.min(axis=1, keepdims=True) / self._partition.length**2
            mass = self._fluid.density * point.rate + viscous
            if self._fluid.resistance:
                mass = mass + self._values.resistance(batch, point.time)[:, : len(inside)]
            parts += [
                nu.ravel(),
                mass.ravel(),
                *map(np.ravel, self._values.friction(batch, point.time).values()),
            ]
        return np.concatenate(parts)

    def integrals(
        self, purpose: Purpose, cells: Indices, point: LinearisationPoint, unit: float = 1.0
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield batches of `cells`, with vectors (cells, nodes, d) or matrices over nodes · d.

        Forces are tested with each side's own facet functions, and the other purposes with the
        method's. The results are divided by `unit`.
        """
        for batch in self._batches(cells, purpose == "matrix"):
            rule, terms = self._rule(purpose in _BY_SIDE), self._terms(batch, point)
            given: dict[str, Any] = {
                "scale": 1 / unit,
                "rho": self._fluid.density * point.inertia,
                "rate": point.rate,
                "newton": float(point.newton),
            }
            if self._fluid.resistance:
                given["sigma"] = self._values.resistance(batch, point.time)
            if terms.coefficients:
                given |= self._values.on_boundary(batch, point.backflow)
                given |= self._values.friction(batch, point.time)
            if self.shear_thinning:
                sheared = self._sheared(batch, point)
                given["nu"] = sheared.mean_viscosity
                if "friction" in given:
                    given |= self._sheared_friction(batch, point, given)
            else:
                given["nu"] = self._values.viscosity(batch, point.time, point.scalars)
            given["alpha"] = raised_penalty(self._alpha, given["nu"], rule)
            if self._fluid.resistance:
                given["alpha"] = self._penalty_with_layers(batch, given)
            past = None if point.past is None else point.past[batch.cells]
            found = rule.integrate(terms, purpose, batch.shape, given, _state(batch, point), past)
            if self.shear_thinning:
                found += (
                    self._shear_terms(purpose, batch, point, sheared).reshape(found.shape) / unit
                )
            yield batch.cells, found

    def loads(self, force: Regional, time: float, scalars: Floats | None = None) -> Floats:
        """(f, v) as (cells, nodes, d)."""
        partition, element, d = self._partition, self._elements.velocity, self._elements.dimension
        loads = np.zeros((len(partition.cells), element.size, d))
        # Generous, since quadrature error in a gradient force reaches the velocity divided by ν.
        points, weights = quadrature(d, 2 * element.degree + 4)
        basis = element.values(points)
        tests = basis * weights[:, None]
        for batch in partition.batches(d * len(points)):
            zones = partition.zones[batch.cells, None]
            carried = scalars_at(scalars, batch.cells, basis)
            values = force(batch.points(points), zones, time, None, carried)
            if batch.displacements is not None:
                along = np.einsum(
                    "cqri,icq->cqr", tangents(batch.corners, batch.displacements, points), values
                )
                straight = np.linalg.inv(batch.corners[:, 1:] - batch.corners[:, :1])
                values = (along @ straight.mT).transpose(2, 0, 1)
            loads[batch.cells] = (values @ tests).transpose(1, 2, 0)
        return loads * (partition.geometry.volumes * partition.length**d)[:, None, None]

    def _penalty_with_layers(self, batch: CellBatch, given: dict[str, Any]) -> Floats:
        """The penalty by face. A Brinkman layer too thin for its cell acts as a friction √(νσ)."""
        sigma = self._interior(given["sigma"]).mean(axis=1)
        thinness = (
            np.sqrt(sigma / given["nu"].mean(axis=1))[:, None] * self.layer_heights[batch.cells]
        )
        return np.maximum(given["alpha"], np.pad(thinness, [(0, 0), (1, 0)]))

    def _interior(self, values: Floats) -> Floats:
        """Values (cells, points) at the quadrature points inside the cell, and not on its sides."""
        return values[:, : self._rule(False).starts[1]]

    def _batches(self, cells: Indices, for_matrices: bool = False) -> Iterator[CellBatch]:
        if len(cells):
            rule, d = self._rule(False), self._elements.dimension
            each = (d * rule.size) ** 2 if for_matrices else 4 * d * len(rule.points)
            yield from self._partition.batches(each, cells, _BATCH_ENTRIES)

    def _terms(self, batch: CellBatch, point: LinearisationPoint) -> Terms:
        fluid, conditions = self._fluid, self._flow.conditions
        present = {
            "sigma": fluid.resistance,
            "rho": fluid.density,
            "outer": fluid.density,
            "backflow": fluid.density and self._boundary.open.any(),
            "rate": point.rate,
            "past": point.rate,
            "slip": self._boundary.slip.any(),
            "friction": any(c.kind == "slip" and c.values for c in conditions),
            "opening": any(c.kind == "pressure" for c in conditions)
            and fluid.symmetric
            and not self.shear_thinning,
        }
        names = frozenset(name for name, is_present in present.items() if is_present)
        curved = batch.displacements is not None
        sheared_friction = self.shear_thinning and "friction" in names
        return Terms(self._elements.dimension, fluid.symmetric, curved, names, sheared_friction)

    def _sheared(self, batch: CellBatch, point: LinearisationPoint) -> ShearedCells:
        rule, lifting, d = self._rule(False), self._lifting(False), self._elements.dimension
        terms, given = self._viscous_terms(batch, point)
        velocity = _state(batch, point)
        if velocity is None:
            velocity = np.zeros((len(batch.cells), rule.size, d))
        return ShearedCells(
            lifting.matrices(batch, terms, given),
            lifting.basis,
            lifting.weights(batch),
            self._fluid.symmetric,
            velocity,
            rule.integrate(terms, "residual", batch.shape, given, velocity),
            ~given["slip"].any(axis=1) & (not terms.curved),
            point.least_shear_rate,
            self._values.laws(batch, point.time, point.scalars, lifting.points),
        )

    def _viscous_terms(
        self, batch: CellBatch, point: LinearisationPoint
    ) -> tuple[Terms, dict[str, Any]]:
        """The terms and coefficients that give a_h alone, with ν = 1."""
        terms = self._terms(batch, point)
        terms = replace(terms, coefficients=terms.coefficients & {"slip"}, sheared_friction=False)
        given = {"scale": 1.0, "alpha": self._alpha, "nu": 1.0}
        return terms, given | self._values.on_boundary(batch, point.backflow)

    def _shear_terms(
        self, purpose: Purpose, batch: CellBatch, point: LinearisationPoint, sheared: ShearedCells
    ) -> Floats:
        """What a shear-dependent viscosity adds to the compiled forms. See shear.py."""
        if purpose == "matrix":
            return sheared.matrices(_damping(batch, point))
        terms, given = self._viscous_terms(batch, point)
        if purpose in _BY_SIDE:  # A force has a normal part on slip walls too.
            given["slip"] = 0.0
        tests: Matrices = self._lifting(purpose in _BY_SIDE).matrices(batch, terms, given)
        gradients, on_opening, openings = tests
        return sheared.vectors(
            None if purpose == "wall_force" else gradients,
            on_opening[:0] if purpose == "force" else on_opening,
            openings,
        )

    def _sheared_friction(
        self, batch: CellBatch, point: LinearisationPoint, given: dict[str, Any]
    ) -> dict[str, Any]:
        """Friction takes the viscosity at the wall, in place of the cell's mean."""
        terms = Terms(self._elements.dimension, curved=batch.displacements is not None)
        least = {"least_shear_rate": point.least_shear_rate}
        state = _state(batch, point)
        rates = self._rule(False).integrate(terms, "shear_rate", batch.shape, least, state)
        friction = given["friction"] / given["nu"]
        viscosity, slope = self._values.laws(
            batch, point.time, point.scalars, self._rule(False).inner_points
        )
        return least | {
            "shear_rate": rates,
            "friction": friction * viscosity(rates),
            "friction_slope": friction * slope(rates),
        }


def _state(batch: CellBatch, point: LinearisationPoint) -> Floats | None:
    if point.u is None or point.ubar is None:
        return None
    return np.hstack([point.u[batch.cells], point.ubar[batch.cells]])


def _damping(batch: CellBatch, point: LinearisationPoint) -> Floats | float:
    if not point.newton or point.damping is None:
        return float(point.newton)
    return point.damping[batch.cells]
