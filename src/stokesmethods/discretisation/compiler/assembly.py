"""The momentum equation on each cell: the forms, integrated with the flow's coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from stokesmethods.cases.expressions import SHEAR_RATE, TIME
from stokesmethods.cases.flow import Flow
from stokesmethods.cases.functions import Regional
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.compiler.integrands import Purpose, Terms
from stokesmethods.discretisation.compiler.quadrature import Rule
from stokesmethods.discretisation.compiler.tensors import reference_tensors
from stokesmethods.discretisation.spaces.elements import Elements, quadrature
from stokesmethods.discretisation.spaces.partition import CellBatch, Partition
from stokesmethods.meshing.curves import tangents
from stokesmethods.support.arrays import Floats, Indices, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position

_NUMBERS_AT_ONCE = 250_000
"""A batch's matrices or point values, which should stay in the processor's cache."""


@dataclass(frozen=True)
class LinearisationPoint:
    """All that the forms depend on besides position: the time, and the flow so far."""

    time: float = 0.0
    u: Floats | None = None
    ubar: Floats | None = None
    """The last iterate on each cell, or None for a fluid at rest."""
    newton: bool = False
    """Whether matrices are Newton's, and not Picard's."""
    inertia: float = 1.0
    """The part of the density that applies."""
    rate: float = 0.0
    past: Floats | None = None
    """∂u/∂t is rate · u − past."""
    least_shear_rate: float = 1.0
    """Keeps a power law finite where the fluid does not shear."""
    backflow: Floats | None = None
    """For each of the mesh's boundary facets, how far it counts as an outlet."""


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
        constants = (Regional((each,)).constant for each in fluid.viscosity.zones)
        self.zone_viscosities: Floats = np.array([value or np.nan for value in constants])
        """NaN for a zone in which the viscosity varies."""
        k, order = elements.degree, partition.curves.order
        degrees = (max(3 * k - 1, 2 * k), 3 * k) if fluid.density else (2 * k, 2 * k + 1)
        self._rule = cache(lambda by_side: Rule(elements, degrees, continuous, by_side, order))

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
        """The geometric mean on each cell."""
        means = self.zone_viscosities[self._partition.zones]
        for batch in self._batches(np.flatnonzero(np.isnan(means))):
            rule = self._rule(False)
            nu = self._viscosity(batch, rule, point)["nu"][:, : rule.starts[1]]
            means[batch.cells] = np.exp(np.log(nu).mean(axis=1))
        return means

    def resistances(self, point: LinearisationPoint) -> Floats:
        """The mean on each cell of all that multiplies u itself: σ, and ρ · rate."""
        means = np.full(
            len(self._partition.cells), self._fluid.density * point.inertia * point.rate
        )
        for batch in self._batches(np.arange(len(means))) if self._fluid.resistance else ():
            rule = self._rule(False)
            means[batch.cells] += self._resistance(batch, rule, point)[:, : rule.starts[1]].mean(1)
        return means

    def integrals(
        self, purpose: Purpose, cells: Indices, point: LinearisationPoint, unit: float = 1.0
    ) -> Iterator[tuple[Indices, Floats]]:
        """Batches of `cells`, with vectors (cells, nodes, d) or matrices (cells, nodes · d, same).

        Forces are tested side by side, and the others with the method's own facet functions.
        The results are in multiples of `unit`.
        """
        for batch in self._batches(cells, purpose == "matrix"):
            rule, terms = self._rule(purpose in ("force", "wall_force")), self._terms(batch, point)
            given: dict[str, Any] = {
                "scale": 1 / unit,
                "alpha": self._alpha,
                "rho": self._fluid.density * point.inertia,
                "rate": point.rate,
                "newton": float(point.newton),
                **self._viscosity(batch, rule, point),
            }
            if not self.shear_thinning and given["nu"].shape[1] > 1:
                # The trace inequality behind the penalty weakens as ν varies within the cell.
                inside, on_sides = np.hsplit(given["nu"], [rule.starts[1]])
                spread = on_sides.max(axis=1, keepdims=True) / inside.min(axis=1, keepdims=True)
                given["alpha"] = self._alpha * np.maximum(spread / 2, 1)
            if self._fluid.resistance:
                given["sigma"] = self._resistance(batch, rule, point)
            if terms.coefficients:
                given |= self._on_boundary(batch, rule, point)
            past = None if point.past is None else point.past[batch.cells]
            yield (
                batch.cells,
                rule.integrate(terms, purpose, batch.shape, given, _state(batch, point), past),
            )

    def loads(self, force: Regional, time: float) -> Floats:
        """(f, v) as (cells, nodes, d)."""
        partition, element, d = self._partition, self._elements.velocity, self._elements.dimension
        loads = np.zeros((len(partition.cells), element.size, d))
        # Generous, since quadrature error in a gradient force reaches the velocity divided by ν.
        points, weights = quadrature(d, 2 * element.degree + 4)
        tests = element.values(points) * weights[:, None]
        for batch in partition.batches(d * len(points)):
            values = force(batch.points(points), partition.zones[batch.cells, None], time)
            if batch.displacements is not None:
                along = np.einsum(
                    "cqri,icq->cqr", tangents(batch.corners, batch.displacements, points), values
                )
                straight = np.linalg.inv(batch.corners[:, 1:] - batch.corners[:, :1])
                values = (along @ straight.mT).transpose(2, 0, 1)
            loads[batch.cells] = (values @ tests).transpose(1, 2, 0)
        return loads * (partition.geometry.volumes * partition.length**d)[:, None, None]

    def _batches(self, cells: Indices, for_matrices: bool = False) -> Iterator[CellBatch]:
        if len(cells):
            rule, d = self._rule(False), self._elements.dimension
            each = (d * rule.size) ** 2 if for_matrices else 4 * d * len(rule.points)
            yield from self._partition.batches(each, cells, _NUMBERS_AT_ONCE)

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
            "opening": any(c.kind == "pressure" for c in conditions) and fluid.symmetric,
        }
        names = frozenset(name for name, is_present in present.items() if is_present)
        curved = batch.displacements is not None
        return Terms(self._elements.dimension, fluid.symmetric, curved, names, self.shear_thinning)

    def _viscosity(self, batch: CellBatch, rule: Rule, point: LinearisationPoint) -> dict[str, Any]:
        """`nu` by cell or by point and, if it depends on the shear rate, what Newton needs."""
        viscosity, zones = self._fluid.viscosity, self._partition.zones[batch.cells, None]
        if not np.isnan(constants := self.zone_viscosities[zones]).any():
            return {"nu": constants}
        given: dict[str, Any] = {"least_shear_rate": point.least_shear_rate}
        places = batch.points(rule.inner_points)
        if self.shear_thinning:
            terms = Terms(self._elements.dimension, curved=batch.displacements is not None)
            rates = rule.integrate(terms, "shear_rate", batch.shape, given, _state(batch, point))
            slopes = viscosity.by_shear_rate(places, zones, point.time, rates)
            given |= {"shear_rate": rates, "nu_slope": slopes}
        nu = viscosity(places, zones, point.time, given.get("shear_rate"))
        return given | {"nu": _checked("viscosity", nu, places)}

    def _resistance(self, batch: CellBatch, rule: Rule, point: LinearisationPoint) -> Floats:
        """By point, with zeros on the sides."""
        assert self._fluid.resistance
        places = batch.points(rule.inner_points[: rule.starts[1]])
        values = self._fluid.resistance(
            places, self._partition.zones[batch.cells, None], point.time
        )
        sigma = np.zeros((len(values), len(rule.points)))
        sigma[:, : rule.starts[1]] = _checked("resistance", values, places)
        return sigma

    @cached_property
    def _boundary_facets(self) -> Indices:
        """(cells, faces): the mesh's boundary facet, or −1. The first face is the interior."""
        partition = self._partition
        facets = np.full((len(partition.cells), self._elements.dimension + 2), -1)
        facets[partition.boundary_cells, 1 + partition.boundary_sides] = partition.boundary
        return facets

    def _on_boundary(
        self, batch: CellBatch, rule: Rule, point: LinearisationPoint
    ) -> dict[str, Any]:
        boundary, facets = self._boundary, self._boundary_facets[batch.cells]
        outer = facets >= 0
        given: dict[str, Any] = {
            "outer": outer,
            "slip": outer & boundary.slip[facets],
            "opening": outer & boundary.of_kind("pressure")[facets],
            "backflow": 0.0 if point.backflow is None else outer * point.backflow[facets],
        }
        for number, wall in enumerate(boundary.conditions):
            if wall.kind == "slip" and wall.values:
                on = (outer & (boundary.condition[facets] == number))[:, rule.faces]
                places = batch.points(rule.points)[:, on]
                lengths = wall.values(places, places, point.time)
                if (lengths <= 0).any():
                    raise InputError(f"boundaries.{wall.label}.slip_length should be positive")
                given.setdefault("friction", np.zeros(on.shape))[on] = 1 / lengths
        return given


def _state(batch: CellBatch, point: LinearisationPoint) -> Floats | None:
    if point.u is None or point.ubar is None:
        return None
    return np.hstack([point.u[batch.cells], point.ubar[batch.cells]])


def _checked(name: str, values: Floats, places: Floats) -> Floats:
    wrong = values <= 0 if name == "viscosity" else values < 0
    if wrong.any():
        raise InputError(
            f"{name} is {values[wrong][0]:g} at {position(places[:, wrong][:, 0])}; it should be "
            f"{'positive' if name == 'viscosity' else 'zero or positive'} everywhere"
        )
    return values
