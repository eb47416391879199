"""The momentum equation on each cell: the forms, integrated with the flow's coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stokesmethods.cases.expressions import SHEAR_RATE, TIME
from stokesmethods.cases.flow import Flow
from stokesmethods.cases.functions import Regional
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.compiler.integrands import Purpose, Terms
from stokesmethods.discretisation.compiler.integration import Rule, Sample
from stokesmethods.discretisation.compiler.tensors import reference_tensors
from stokesmethods.discretisation.spaces.elements import Elements, quadrature
from stokesmethods.discretisation.spaces.partition import CellBatch, Partition
from stokesmethods.meshing.curves import tangents
from stokesmethods.support.arrays import Floats, Indices, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position

_POINTS_AT_ONCE = 12_000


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
        self._kept: dict[bytes, list[Sample]] = {}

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
            sample = self._samples(batch)[0]
            nu = self._given(batch, sample, self._terms(batch, point), point)["nu"]
            means[batch.cells] = np.exp(np.log(nu).mean(axis=(0, 1)))
        return means

    def integrals(
        self, purpose: Purpose, cells: Indices, point: LinearisationPoint
    ) -> Iterator[tuple[Indices, Floats]]:
        """Batches of `cells`, with vectors (cells, nodes, d) or matrices (cells, nodes · d, same).

        Forces are tested side by side, and the others with the method's own facet functions.
        """
        d, by_side = self._elements.dimension, purpose in ("force", "wall_force")
        size = self._elements.velocity.size + 1
        size += self._elements.side_nodes(self._continuous and not by_side).max()
        for batch in self._batches(cells):
            terms, samples = self._terms(batch, point), self._samples(batch)
            if by_side:
                samples = [Sample(self._by_side, batch.corners, batch.displacements)]
            givens = [self._given(batch, sample, terms, point) for sample in samples]
            if not self.shear_thinning and self._fluid.viscosity.constant is None:
                # The trace inequality behind the penalty weakens as ν varies within the cell.
                inside = (
                    self._given(batch, self._samples(batch)[0], terms, point)
                    if by_side
                    else givens[0]
                )
                spread = givens[-1]["nu"].max(axis=(0, 1)) / inside["nu"].min(axis=(0, 1))
                givens[-1]["alpha"] = self._alpha * np.maximum(spread / 2, 1)
            out = np.zeros((*(size, d) * (2 if purpose == "matrix" else 1), len(batch.cells)))
            for sample, given in zip(samples, givens, strict=True):
                sample.add_integrals(terms, purpose, given, out)
            shape = (size * d,) * 2 if purpose == "matrix" else (size, d)
            yield (
                batch.cells,
                np.ascontiguousarray(out.reshape(-1, len(batch.cells)).T).reshape(-1, *shape),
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

    @cached_property
    def _rules(self) -> list[Rule]:
        k = self._elements.degree
        degrees = (max(3 * k - 1, 2 * k), 3 * k) if self._fluid.density else (2 * k, 2 * k + 1)
        return [
            Rule(self._elements, self._continuous, degree, bool(on_sides))
            for on_sides, degree in enumerate(degrees)
        ]

    @cached_property
    def _by_side(self) -> Rule:
        return Rule(self._elements, False, self._rules[1].degree, True)

    def _batches(self, cells: Indices | None) -> Iterator[CellBatch]:
        points = max(len(rule.weights) for rule in self._rules)
        return self._partition.batches(60_000 * points // _POINTS_AT_ONCE, cells)

    def _samples(self, batch: CellBatch) -> list[Sample]:
        samples = self._kept.get(batch.cells.tobytes())
        samples = samples or [
            Sample(rule, batch.corners, batch.displacements) for rule in self._rules
        ]
        if self.is_nonlinear:
            self._kept[batch.cells.tobytes()] = samples
        return samples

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

    def _given(
        self, batch: CellBatch, sample: Sample, terms: Terms, point: LinearisationPoint
    ) -> dict[str, Any]:
        fluid, rule, cells = self._fluid, sample.rule, batch.cells
        given: dict[str, Any] = {
            "alpha": self._alpha,
            "rho": fluid.density * point.inertia,
            "rate": point.rate,
            "newton": float(point.newton),
            "least_shear_rate": point.least_shear_rate,
            "state": np.zeros((len(rule.tables), terms.dimension)),
        }
        if point.u is not None and point.ubar is not None:
            ubar = point.ubar[cells]
            if rule is self._by_side:
                ubar = ubar[:, self._elements.side_nodes(self._continuous).ravel()]
            given["state"] = rule.jets(point.u[cells], ubar)
        if point.past is not None and not rule.is_on_sides:
            given["past"] = rule.values(point.past[cells])

        def at_points(function: Regional) -> Floats:
            zones = self._partition.zones[cells]
            return function(sample.inner_x, zones, point.time, given.get("shear_rate"))

        if self.shear_thinning:
            plain = replace(terms, coefficients=frozenset(), symmetric=False)
            given["shear_rate"] = sample.evaluate(plain, "shear_rate", given)[()]
            given["nu_slope"] = at_points(fluid.viscosity.by_shear_rate)
        given["nu"] = fluid.viscosity.constant or _checked(
            "viscosity", at_points(fluid.viscosity), sample
        )
        if fluid.resistance and not rule.is_on_sides:
            given["sigma"] = _checked("resistance", at_points(fluid.resistance), sample)
        if rule.is_on_sides and terms.coefficients:
            given |= self._on_boundary(cells, sample, point)
        return given

    @cached_property
    def _facet_of_side(self) -> Indices:
        """(sides, cells): the mesh's boundary facet, or −1."""
        partition = self._partition
        facets = np.full((self._elements.dimension + 1, len(partition.cells)), -1)
        facets[partition.boundary_sides, partition.boundary_cells] = partition.boundary
        return facets

    def _on_boundary(
        self, cells: Indices, sample: Sample, point: LinearisationPoint
    ) -> dict[str, Any]:
        boundary, facets = self._boundary, self._facet_of_side[:, None, cells]
        outer = (facets >= 0).astype(float)
        friction = np.zeros(sample.shape)
        for number, wall in enumerate(boundary.conditions):
            if wall.kind == "slip" and wall.values:
                on = (
                    np.broadcast_to(outer * (boundary.condition[facets] == number), sample.shape)
                    > 0
                )
                lengths = wall.values(sample.x[:, on], sample.x[:, on], point.time)
                if (lengths <= 0).any():
                    raise InputError(f"boundaries.{wall.label}.slip_length should be positive")
                friction[on] = 1 / lengths
        return {
            "outer": outer,
            "slip": outer * boundary.slip[facets],
            "opening": outer * boundary.of_kind("pressure")[facets],
            "backflow": 0.0 if point.backflow is None else outer * point.backflow[facets],
            "friction": friction,
        }


def _checked(name: str, values: Floats, sample: Sample) -> Floats:
    wrong = values <= 0 if name == "viscosity" else values < 0
    if wrong.any():
        raise InputError(
            f"{name} is {values[wrong][0]:g} at {position(sample.x[:, wrong][:, 0])}; it should be "
            f"{'positive' if name == 'viscosity' else 'zero or positive'} everywhere"
        )
    return values
