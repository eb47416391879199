"""Forces, fluxes and the like, on each boundary."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from stokesmethods.discretisation.compiler.coefficients import scalars_at
from stokesmethods.discretisation.compiler.integrands import Purpose
from stokesmethods.discretisation.compiler.tensors import reference_tensors
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.elements import Lagrange, on_sides, quadrature
from stokesmethods.discretisation.spaces.geometry import batches
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.curving.curves import mapped_field, positions
from stokesmethods.meshing.polynomials import just_inside
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats, Indices, Mask

_LEAST_CHECKED_SHEAR = 0.1
"""A wall's shear error is estimated only if its mean shear is this fraction of the greatest."""


def facet_rule(element: Lagrange) -> tuple[Floats, Floats]:
    """The quadrature points and weights with which the boundary is measured."""
    return quadrature(element.dimension, 2 * element.degree + 2)


def sums_by_name(problem: DiscreteProblem, by_facet: Floats, combine: Callable = np.sum) -> dict:
    """Values on this rank's boundary facets, combined over each reported boundary. Collective."""
    values = np.zeros((len(problem.boundary.fixed), *by_facet.shape[1:]))
    values[problem.partition.boundary] = by_facet
    named = problem.flow.reported_boundaries
    parts = problem.comm.allgather([combine(values[facets], axis=0) for facets in named.values()])
    return dict(zip(named, combine(parts, axis=0).tolist(), strict=True))


class BoundaryIntegrals:
    """The metrics of a solution that are integrals over each named boundary.

    Arrays run over this rank's boundary facets. The methods that return metrics are collective.
    """

    def __init__(self, problem: DiscreteProblem, solution: Solution) -> None:
        self._problem, self._solution, self._boundary = problem, solution, problem.boundary
        partition = problem.partition
        self._facets = partition.boundary
        self._places = partition.boundary_cells, partition.boundary_sides
        self._points, self._weights = facet_rule(problem.boundary.element)
        self._by_name = partial(sums_by_name, problem)

    def means_and_sums(self) -> dict[str, dict]:
        """The metrics that a history records at each step, by metric and then by boundary."""
        solution, measures = self._solution, self._measures
        pressures = solution.pbar[self._places] @ self._boundary.element.values(self._points).T
        integrands = (measures, pressures * measures, self._shear * measures)
        integrals = self._by_name(np.stack(integrands, axis=2).sum(axis=1))
        # Subtracting from 0.0, unlike negating, gives no −0.0.
        return {
            "forces": self._by_name(0.0 - self._tractions.sum(axis=1)),
            "fluxes": self._by_name(self._fluxes()),
            "mean_pressures": {
                name: solution.pressure_level + p / area for name, (area, p, _) in integrals.items()
            },
            "mean_wall_shear": {name: shear / area for name, (area, _, shear) in integrals.items()},
        }

    def all(self) -> dict[str, dict]:
        measures, tractions = self._measures, self._tractions
        with shared_errors(self._problem.comm):
            torques = self._torques(self._points, self._weights, tractions)
        by_facet = (self._shear * measures).sum(axis=1) / measures.sum(axis=1)
        return {
            **self.means_and_sums(),
            "areas": self._by_name(self._boundary.areas[self._facets]),
            "centres": self._centres(),
            "torques": self._by_name(torques),
            "max_wall_shear": self._by_name(by_facet, np.max),
        }

    def shear_errors(self) -> dict[str, float]:
        """By wall, the relative error that an unresolved boundary layer may leave in the shear."""
        fluid = self._problem.flow.fluid
        if not (fluid.density or fluid.resistance):
            return {}
        with shared_errors(self._problem.comm):
            gradient, slip, has_friction = self._stresses(self._points)
        walls = self._measures * self._boundary.of_kind("velocity")[self._facets, None]
        with_slip, without = (np.linalg.norm(each, axis=2) for each in (gradient + slip, gradient))
        missed = (with_slip - without) * ~has_friction[:, None]
        integrals = self._by_name((np.stack([missed, with_slip], axis=2) * walls[..., None]).sum(1))
        areas = self._by_name(self._measures.sum(axis=1))
        least = _LEAST_CHECKED_SHEAR * max(
            shear / areas[name] for name, (_, shear) in integrals.items()
        )
        return {
            name: abs(missed) / shear
            for name, (missed, shear) in integrals.items()
            if shear / areas[name] > least
        }

    def _centres(self) -> dict[str, list[float]]:
        """The centroid of each boundary."""
        points, measures = self._boundary.positions(self._points, self._facets), self._measures
        moments = self._by_name((points * measures[..., None]).sum(axis=1))
        areas = self._by_name(measures.sum(axis=1))
        return {name: [moment / areas[name] for moment in moments[name]] for name in areas}

    @cached_property
    def _measures(self) -> Floats:
        normals = self._boundary.area_normals(self._points, self._facets)
        return np.linalg.norm(normals, axis=2) * self._weights

    @cached_property
    def shear_vectors(self) -> Floats:
        """The `wall_shear` at the points of `facet_rule`."""
        with shared_errors(self._problem.comm):
            return self.wall_shear(self._points)

    @property
    def _shear(self) -> Floats:
        return np.linalg.norm(self.shear_vectors, axis=2)

    def wall_shear(self, points: Floats) -> Floats:
        """(facets, points, d): the fluid's tangential traction, from the symmetric stress."""
        gradient, slip, has_friction = self._stresses(points)
        return gradient + slip * has_friction[:, None, None]

    def _stresses(self, points: Floats) -> tuple[Floats, Floats, Mask]:
        """The shear from the gradient, and from the penalty on u − ū.

        The mask is of the facets where that penalty is the friction of a thin Brinkman layer.
        """
        problem, solution, (cells, sides) = self._problem, self._solution, self._places
        normals = self._boundary.area_normals(points, self._facets)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        viscosity, gradient, velocity, resistance = self._in_adjacent_cells(points)
        stress = viscosity[..., None] * ((gradient + gradient.mT) @ normals[..., None])[..., 0]
        heights = problem.partition.length * problem.partition.geometry.heights()[cells, sides]
        penalty = problem.alpha * viscosity / heights[:, None]
        layer = np.sqrt(viscosity * resistance)
        gap = velocity - self._boundary.element.values(points) @ solution.ubar[cells, sides]
        both = np.stack([-stress, np.maximum(penalty, layer)[..., None] * gap])
        from_gradient, from_penalty = both - (both * normals).sum(axis=3, keepdims=True) * normals
        is_wall = ~(self._boundary.open | self._boundary.of_kind("periodic"))[self._facets]
        return from_gradient, from_penalty, (layer > penalty).all(axis=1) & is_wall

    def _fluxes(self) -> Floats:
        boundary, facets, (cells, sides) = self._boundary, self._facets, self._places
        fluxes = boundary.fluxes(self._solution.ubar[cells, sides], facets) * ~boundary.slip[facets]
        if not len(boundary.twins):
            return fluxes
        # Between cells it is u that carries mass, and not ū. The Piola map keeps fluxes.
        traces = self._solution.u[cells[:, None], self._problem.elements.side_nodes(True)[sides]]
        mean_velocities = boundary.element.mass.sum(axis=0) @ traces
        own = (mean_velocities * boundary.straight_normals[facets]).sum(axis=1)
        return np.where(boundary.of_kind("periodic")[facets], self._with_twins_opposed(own), fluxes)

    def _with_twins_opposed(self, values: Floats) -> Floats:
        """The `values`, made equal and opposite on each periodic pair of facets."""
        whole = np.zeros((len(self._boundary.fixed), *values.shape[1:]))
        whole[self._facets] = values
        whole, (near, far) = self._problem.comm.allreduce(whole), self._boundary.twins.T
        whole[near] = (whole[near] - whole[far]) / 2
        whole[far] = -whole[near]
        return whole[self._facets]

    @cached_property
    def _tractions(self) -> Floats:
        """(facets, nodes, d): ∫ (τ − pI)n φ, from the numerical flux.

        A continuous facet velocity balances momentum node by node, not facet by facet, so a node on
        a wall also bears the flux of the other facets that touch it. With that share, the forces
        add up to the body force exactly, and converge at twice the rate.
        """
        problem, solution = self._problem, self._solution
        boundary, facets = self._boundary, self._facets
        space, (cells, sides) = problem.space.ubar, self._places
        nodes, is_open = space.boundary_nodes(), boundary.open[facets]
        fixed, slip, areas = boundary.fixed[facets], boundary.slip[facets], boundary.areas[facets]
        fixed_around, slip_around = np.zeros((2, space.size))
        for around, on in ((fixed_around, fixed), (slip_around, slip)):
            np.add.at(around, nodes[on], areas[on, None])
            space.sum_shared(around)
        touching = np.flatnonzero((fixed_around + slip_around)[space.cell_nodes].any(axis=1))
        touching = np.union1d(touching, cells)
        places = touching.searchsorted(cells), sides

        with shared_errors(problem.comm):
            fluxes = self._side_fluxes("force", touching)
            applied = solution.tractions[facets[is_open]]
            if problem.flow.fluid.symmetric or problem.flow.fluid.density:
                beside = np.unique(cells[is_open])
                added = self._side_fluxes("wall_force", beside)
                applied = applied - added[beside.searchsorted(cells[is_open]), sides[is_open]]
        pressure = solution.pbar[cells, sides][:, None] @ boundary.normal_masses(facets)
        tractions = fluxes[places] - pressure.reshape(fluxes[places].shape)
        fluxes[places] = tractions * ~(fixed | slip)[:, None, None]
        fluxes[places[0][is_open], sides[is_open]] -= applied
        tractions[is_open] = applied

        borne = np.zeros((space.size, fluxes.shape[-1]))
        np.add.at(borne, space.cell_nodes[touching][:, space.side_nodes], fluxes)
        space.sum_shared(borne)
        # A slip wall bears nothing at a node that a no-slip wall holds.
        held = fixed_around[nodes] > 0
        bears = fixed[:, None] | (slip[:, None] & ~held)
        around = np.where(held, fixed_around[nodes], slip_around[nodes])
        tractions += (bears * areas[:, None] / np.where(bears, around, 1))[..., None] * borne[nodes]
        if len(boundary.twins):
            tractions[:] = self._with_twins_opposed(tractions)
        return tractions - solution.pressure_level * boundary.flux_weights[facets]

    def _side_fluxes(self, purpose: Purpose, cells: Indices) -> Floats:
        """(cells, sides, nodes, d): a form, tested with each v̄ of each side."""
        problem, solution = self._problem, self._solution
        elements, partition, n = problem.elements, problem.partition, problem.elements.velocity.size
        d, fluxes = elements.dimension, np.zeros((len(cells), *solution.ubar.shape[1:]))
        is_general = ~problem.is_plain[cells]
        for own, rows in problem.assembler.integrals(purpose, cells[is_general], solution.point):
            fluxes[cells.searchsorted(own)] = rows[:, n:].reshape(-1, *fluxes.shape[1:])
        tested = reference_tensors(d, elements.degree).viscous(problem.alpha)[:, n:]
        plain = np.flatnonzero(~is_general)
        viscosities = problem.assembler.zone_viscosities[partition.zones] / problem.viscosity_unit
        for batch in batches(len(plain), tested[0].size):
            own = cells[plain[batch]]
            values = np.hstack([solution.u[own], solution.ubar[own].reshape(len(own), -1, d)])
            metrics = partition.geometry.metrics(own) * viscosities[own, None]
            rows = problem.force_unit * np.tensordot(metrics, tested, 1) @ values
            fluxes[plain[batch]] = rows.reshape(-1, *fluxes.shape[1:])
        return fluxes

    def _torques(self, points: Floats, weights: Floats, tractions: Floats) -> Floats:
        """Each facet's torque about the origin.

        The gradient stress lacks ν(∇uᵀ)n, so that term is added. Along a wall, ū determines it.
        """
        boundary, facets = self._boundary, self._facets
        torques = _cross(boundary.positions(boundary.element.nodes, facets), tractions).sum(axis=1)
        if not self._problem.flow.fluid.symmetric:
            normals, ubar = boundary.area_normals(points, facets), self._solution.ubar[self._places]
            slopes = boundary.element.gradients(points).transpose(1, 0, 2) @ ubar[:, None]
            tangents = boundary.tangents(points, facets)
            along = np.linalg.solve(tangents @ tangents.mT, tangents).mT @ slopes
            divergence = np.einsum("fqii->fq", along)
            lacking = (along @ normals[..., None])[..., 0] - divergence[..., None] * normals
            constant = self._problem.flow.fluid.viscosity.constant
            viscosity = constant or self._in_adjacent_cells(points)[0][..., None]
            lacking *= viscosity * weights[:, None]
            torques += _cross(boundary.positions(points, facets), lacking).sum(axis=1)
        return 0.0 - torques

    def _in_adjacent_cells(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The viscosity, gradient, velocity and resistance of the cell behind each facet."""
        problem, point, (cells, sides) = self._problem, self._solution.point, self._places
        partition, fluid, d = problem.partition, problem.flow.fluid, problem.elements.dimension
        gradient = np.empty((len(cells), len(points), d, d))
        velocity, places = np.empty((2, len(cells), len(points), d))
        carried = np.empty((len(problem.transports), len(cells), len(points)))
        for side, reference in enumerate(on_sides(points)):
            own = cells[on := sides == side]
            shape = partition.vertices[own], partition.curves.on(own)
            velocity[on], gradient[on] = mapped_field(
                *shape, problem.elements.velocity.nodes, self._solution.u[own], reference
            )
            places[on] = positions(*shape, just_inside(reference))
            if len(carried):
                basis = problem.elements.velocity.values(reference)
                carried[:, on] = scalars_at(point.scalars, own, basis)
        squares = ((gradient + gradient.mT) ** 2).sum(axis=(2, 3)) / 2
        shear_rate = np.sqrt(squares + point.least_shear_rate**2)
        where = places.transpose(2, 0, 1), partition.zones[cells, None], point.time
        resistance = fluid.resistance(*where).clip(min=0) if fluid.resistance else 0 * squares
        viscosity = fluid.viscosity(*where, shear_rate, carried if len(carried) else None)
        return viscosity, gradient, velocity, resistance


def _cross(a: Floats, b: Floats) -> Floats:
    return np.cross(a, b) if a.shape[-1] == 3 else a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
