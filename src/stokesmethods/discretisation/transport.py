"""A scalar that the flow carries: the momentum form for one component (Wells, 2011).

On each cell a scalar has the nodal values c, and then c̄ on the cell's facets. Its elements are
those of one component of the velocity.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np

from stokesmethods.cases.expressions.functions import Regional
from stokesmethods.cases.expressions.graph import TIME
from stokesmethods.cases.flow import CarriedScalar, Condition
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.compiler.coefficients import checked, raised_penalty
from stokesmethods.discretisation.compiler.integrands import Terms
from stokesmethods.discretisation.compiler.quadrature import Rule
from stokesmethods.discretisation.spaces.elements import Elements, quadrature
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.partition import CellBatch, Partition
from stokesmethods.meshing.curving.curves import piola, tangents
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats, Indices

_BATCH_ENTRIES = 250_000
_TERMS = frozenset({"sigma", "rho", "outer"})


class Transport:
    """One scalar's space, matrices and loads, in the user's units.

    Args:
        number: The scalar's index in `flow.scalars`.
        continuous: Whether c̄ is continuous, which it is if the facet velocity is.
        alpha: The penalty parameter of the diffusive term.
    """

    def __init__(
        self,
        scalar: CarriedScalar,
        number: int,
        partition: Partition,
        boundary: BoundaryFacets,
        elements: Elements,
        continuous: bool,
        alpha: float,
    ) -> None:
        self.scalar, self.number, self.alpha = scalar, number, alpha
        self.partition, self.boundary, self.elements = partition, boundary, elements
        self.has_value = np.zeros(len(boundary.areas), dtype=bool)
        """For each of the mesh's boundary facets, whether the scalar's value is prescribed."""
        for condition in scalar.conditions:
            self.has_value[condition.facets] = condition.kind == "value"
        self.space = FacetSpace(partition, elements, continuous, self.has_value)
        self.changes_with_time = any(c and c.uses(TIME) for c in (scalar.diffusivity, scalar.decay))
        """Whether the matrices change with time, even if the velocity and the step do not."""
        self.data_seen: dict[float, tuple[Floats, Floats]] = {}
        """A cache for `measures.maximum_principle`: the extremes of the data, by time."""
        k = elements.degree
        # Exact for the convection of a constant, on curved cells too.
        degrees = max(3 * k - 1, 2 * k), 3 * k
        self._rule = cache(
            lambda continuous: Rule(elements, degrees, continuous, False, partition.curves.order)
        )

    def matrices(
        self, point: LinearisationPoint, cells: Indices, by_side: bool = False
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield batches of `cells`, with their matrices (cells, nodes of c and c̄, same).

        With `by_side`, each side has facet nodes of its own, even if c̄ is continuous.
        """
        assert point.u is not None
        rule, d = self._rule(self.space.continuous and not by_side), self.elements.dimension
        for batch in self.partition.batches(rule.size**2, cells, _BATCH_ENTRIES):
            diffusivity = self._coefficient(
                self.scalar.diffusivity, "diffusivity", batch, rule, point.time
            )
            decay = self._coefficient(self.scalar.decay, "decay", batch, rule, point.time)
            # The momentum form's density is 1, its viscosity the diffusivity, and its resistance
            # all that multiplies c itself.
            given: dict[str, Any] = {
                "scale": 1.0,
                "rho": 1.0,
                "nu": diffusivity,
                "alpha": raised_penalty(self.alpha, diffusivity, rule),
                "sigma": decay + point.scalar_rate,
                # Between cells this term cancels. Taking it on every side keeps a constant exact
                # where a linear solver has left small jumps in u·n, which eddies would amplify.
                "outer": 1.0,
            }
            wind = np.zeros((len(batch.cells), rule.size, d))
            wind[:, : point.u.shape[1]] = point.u[batch.cells]
            terms = Terms(d, False, batch.displacements is not None, _TERMS, scalar=True)
            yield batch.cells, rule.integrate(terms, "matrix", batch.shape, given, wind)

    def cell_loads(self, point: LinearisationPoint) -> Floats:
        """(source + past, v) as (cells, nodes), by the rule that integrates the decay."""
        scalar, element = self.scalar, self.elements.velocity
        loads = np.zeros((len(self.partition.cells), element.size))
        if not (scalar.source or scalar.exact_gradient or point.scalar_rate):
            return loads
        points, weights = self.inside
        basis = element.values(points)
        for batch in self.partition.batches(len(points)):
            values = self.sources(batch, points, point)
            if point.scalar_past is not None:
                values = values + point.scalar_past[batch.cells, self.number] @ basis.T
            loads[batch.cells] = (values * batch.volumes(points) * weights) @ basis
        return loads

    def sources(self, batch: CellBatch, reference: Floats, point: LinearisationPoint) -> Floats:
        """The source term at `reference` points, as (cells, points).

        For a manufactured solution c, it includes u·∇c with the computed velocity u.
        """
        scalar, places = self.scalar, batch.points(reference)
        values = np.zeros(places.shape[1:])
        if scalar.source:
            values += scalar.source(places, self.partition.zones[batch.cells, None], point.time)
        if scalar.exact_gradient and point.u is not None:
            wind = self.elements.velocity.values(reference) @ point.u[batch.cells]
            if batch.displacements is not None:
                edges = tangents(batch.corners, batch.displacements, reference)
                wind = (wind[:, :, None] @ piola(batch.corners, edges))[:, :, 0]
            slopes = scalar.exact_gradient(places.reshape(len(places), -1), point.time)
            values += np.einsum("cqi,icq->cq", wind, slopes.reshape(places.shape))
        return values

    @cached_property
    def inside(self) -> tuple[Floats, Floats]:
        """The points and weights of the rule within a cell."""
        rule = self._rule(self.space.continuous)
        return rule.points[: rule.starts[1]], rule.weights[: rule.starts[1]]

    def boundary_data(self, kind: str, time: float) -> Floats:
        """The `value` or the `flux` at the boundary's points on this rank's facets, or zero."""
        boundary, facets = self.boundary, self.partition.boundary
        data = np.zeros((len(facets), len(boundary.points)))
        for condition in self._conditions(kind):
            if (own := np.isin(facets, condition.facets)).any():
                data[own] = boundary.values(condition, boundary.points, facets[own], time)
        return data

    def facet_loads(self, time: float) -> Floats:
        """⟨flux, v̄⟩ as (this rank's boundary facets, nodes)."""
        if not self._conditions("flux"):
            return np.zeros((len(self.partition.boundary), self.elements.facet.size))
        return self.boundary_data("flux", time) * self.boundary_measures @ self.boundary.basis

    @cached_property
    def boundary_measures(self) -> Floats:
        """(this rank's boundary facets, the boundary's points): the weights of ∫ ds."""
        normals = self.boundary.area_normals(self.boundary.points, self.partition.boundary)
        return np.linalg.norm(normals, axis=2) * self.boundary.weights

    def boundary_outflows(self, u: Floats) -> Floats:
        """The weights of ∫ u·n ds, in the shape of `boundary_measures`.

        The Piola map preserves fluxes, so the straight cell's normals serve on curved cells too.
        """
        partition, boundary = self.partition, self.boundary
        nodes = self.elements.side_nodes(continuous=True)[partition.boundary_sides]
        normals = boundary.straight_normals[partition.boundary, :, None]
        nodal = (u[partition.boundary_cells[:, None], nodes] @ normals)[..., 0]
        return nodal @ boundary.basis.T * boundary.weights

    def prescribed(self, time: float) -> Floats:
        """The Dirichlet values of c̄ as a consistent vector, zero at the free nodes. Collective.

        The values are projected on each facet, and averaged where facets share a node.
        """
        boundary, space, facets = self.boundary, self.space, self.partition.boundary
        with shared_errors(space.comm):
            moments = self.boundary_data("value", time) * boundary.weights @ boundary.basis
        nodal = np.linalg.solve(self.elements.facet.mass, moments.T).T
        areas = (boundary.areas * self.has_value)[facets, None]
        sums = np.zeros((space.size, 2))
        np.add.at(
            sums, space.boundary_nodes(), np.dstack([nodal, np.ones_like(nodal)]) * areas[..., None]
        )
        space.sum_shared(sums)
        return np.divide(sums[:, 0], sums[:, 1], out=np.zeros(space.size), where=sums[:, 1] > 0)

    def initial(self) -> Floats:
        """(cells, nodes of c and c̄): the projection of the initial value on each cell."""
        element, partition = self.elements.velocity, self.partition
        points, weights = quadrature(element.dimension, 2 * element.degree + 4)
        basis, nodal = element.values(points), np.empty((len(partition.cells), element.size))
        for batch in partition.batches(len(points) * element.size):
            values = self.scalar.initial(
                batch.points(points), partition.zones[batch.cells, None], 0
            )
            volumes = batch.volumes(points)
            tests = basis.T * (weights * volumes / volumes[:, :1])[:, None]
            nodal[batch.cells] = np.linalg.solve(tests @ basis, tests @ values[..., None])[..., 0]
        return self.with_traces(nodal)

    def with_traces(self, nodal: Floats) -> Floats:
        """Extend nodal values of c to (cells, nodes of c and c̄), with c̄ the trace of c."""
        traces = self.elements.velocity.values(self.elements.facet_nodes(self.space.continuous))
        return np.hstack([nodal, nodal @ traces.T])

    def least_diffusivities(self, time: float) -> Floats:
        """The least diffusivity on each cell."""
        rule, least = self._rule(self.space.continuous), np.empty(len(self.partition.cells))
        entries_per_cell = 1 if self.scalar.diffusivity.constant else len(rule.points) + 1
        for batch in self.partition.batches(entries_per_cell):
            values = self._coefficient(self.scalar.diffusivity, "diffusivity", batch, rule, time)
            least[batch.cells] = values.min(axis=1)
        return least

    def _conditions(self, kind: str) -> list[Condition]:
        return [condition for condition in self.scalar.conditions if condition.kind == kind]

    def _coefficient(
        self, coefficient: Regional | None, key: str, batch: CellBatch, rule: Rule, time: float
    ) -> Floats:
        """Checked values as (cells, the rule's points), or as (cells, 1) for a constant."""
        is_constant = coefficient is None or coefficient.constant is not None
        places = batch.points(rule.inner_points[: 1 if is_constant else None])
        if coefficient is None:
            return np.zeros(places.shape[1:])
        values = coefficient(places, self.partition.zones[batch.cells, None], time)
        return checked(
            f"scalars.{self.scalar.name}.{key}", values, places, is_positive=key == "diffusivity"
        )
