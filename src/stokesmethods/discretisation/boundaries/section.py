"""Flow along a straight duct whose cross-section is a nearly planar piece of the boundary.

The speed w along the duct solves ρ ∂w/∂t − ∇·(ν∇w) + σw = G on the section, where the pressure
gradient G is whatever gives the flow rate. Each wall around the section keeps its own condition.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from stokesmethods.cases.expressions.graph import SHEAR_RATE
from stokesmethods.cases.flow import CarriedScalar, Condition, Flow
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.topology import find_rows, local_facets
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError, SolveError
from stokesmethods.support.notices import warn

_MOST_STEPS, _TOLERANCE, _RELAXATION = 500, 1e-9, 0.7
"""The settings of Picard's iteration, for a viscosity that depends on the shear rate."""
_LEAST_SHEAR = 1e-6
"""A floor on the shear rate, over the typical one. It keeps a power law finite on the axis."""
_PLUG_SHIFT = 1e-12
"""Between slip walls the matrix is singular, and this much of a mass matrix leaves plug flow."""
_INSET = 1e-8
"""Coefficients may jump at the section, so are taken this fraction of the mesh's size inside."""
# Angles in degrees between a section's normals and their mean. The first two limit the root mean
# square, for a warning and for an error. The third limits the largest angle.
_UNNOTICED_TILT, _TOLERATED_TILT, _TOLERATED_LOCAL_TILT = 1.5, 6.0, 30.0


class Section:
    """The duct's equation, with continuous elements on the facets of a `flow_rate` condition.

    A *speed* is the vector of w at the nodes that are not on a no-slip wall. It is positive into
    the domain.
    """

    def __init__(self, boundary: BoundaryFacets, condition: Condition, flow: Flow) -> None:
        self._boundary, self._condition, self._fluid = boundary, condition, flow.fluid
        self._scalars = flow.scalars if flow.fluid.viscosity.uses_scalars else ()
        facets, points = condition.facets, boundary.points
        normals = boundary.area_normals(points, facets)
        self.normal = _mean_normal(normals * boundary.weights[:, None], condition.label)
        numbers, self._nodes = np.unique(boundary.shared_nodes[facets], return_inverse=True)
        is_held = boundary.fixed & (boundary.condition != boundary.condition[facets[0]])
        self._free = ~np.isin(numbers, boundary.shared_nodes[is_held])
        if not self._free.any():
            raise InputError(
                f"boundaries.{condition.label}: all of its nodes lie on walls, so nothing can flow "
                "in; refine the mesh there, or raise the degree"
            )
        self._weights = np.linalg.norm(normals, axis=2) * boundary.weights
        gradients = boundary.element.gradients(points).transpose(1, 0, 2)
        self._slopes = np.linalg.pinv(boundary.tangents(points, facets)) @ gradients
        depth = _INSET * np.ptp(boundary.mesh.points, axis=0).max()
        self.places = (boundary.positions(points, facets) - depth * self.normal).transpose(2, 0, 1)
        """(d, facets, points): the quadrature points."""
        self.area = float(self._weights.sum())
        self.width: float = self.area ** (1 / boundary.element.dimension)
        self.fluxes = self._vector(boundary.flux_weights[facets] @ self.normal)
        """`fluxes @ speed` is the flow rate."""

    def velocity(self, speed: Floats) -> Floats:
        """The nodal velocity (facets, nodes, d) of a speed."""
        return -self._by_facet(speed)[..., None] * self.normal

    def loads(self, values: Floats | float) -> Floats:
        """∫ f φ, for the `values` of f at the quadrature points."""
        return self._vector((values * self._weights) @ self._boundary.basis)

    def mass(self) -> sparse.csr_array:
        basis = self._boundary.basis
        return self._matrix(basis.T * self._weights[:, None] @ basis)

    def stiffness(self, time: float, shear_rate: Floats) -> sparse.csr_array:
        """The viscous and resisting terms, with the viscosity at these shear rates."""
        viscosity, resistance = self._coefficients(time, shear_rate)
        basis, slopes = self._boundary.basis, self._slopes
        weighted = (viscosity * self._weights)[..., None, None] * slopes
        matrices = np.einsum("fqri,fqrj->fij", weighted, slopes, optimize=True)
        matrices += basis.T * (resistance * self._weights)[:, None] @ basis
        friction = _rim_friction(self._boundary, self._condition, time)
        matrices += viscosity.mean(axis=1)[:, None, None] * friction
        shift = _PLUG_SHIFT * viscosity.min() / self.width**2
        return self._matrix(matrices) + sparse.diags_array(shift * np.abs(self.loads(1.0)))

    def drag(self, time: float, speed: Floats, typical: Floats) -> Floats:
        """The stiffness at a speed's own shear rates, times that speed."""
        nodal, basis = self._by_facet(speed), self._boundary.basis
        gradients = np.einsum("fqri,fi->fqr", self._slopes, nodal)
        shear_rate = np.hypot(np.linalg.norm(gradients, axis=2), _LEAST_SHEAR * typical)
        viscosity, resistance = self._coefficients(time, shear_rate)
        stresses = (viscosity * self._weights)[..., None] * gradients
        forces = np.einsum("fqri,fqr->fi", self._slopes, stresses)
        forces += (resistance * self._weights * (nodal @ basis.T)) @ basis
        friction = _rim_friction(self._boundary, self._condition, time) @ nodal[..., None]
        return self._vector(forces + viscosity.mean(axis=1)[:, None] * friction[..., 0])

    def typical_shear(self, flow_rate: float) -> Floats:
        """At the quadrature points: the mean speed over the section's width."""
        return np.full(self._weights.shape, (abs(flow_rate) or 1.0) / self.area / self.width)

    def steady_speed(self, flow_rate: float, time: float) -> Floats:
        """The fully developed profile, without inertia."""
        shear_rate = typical = self.typical_shear(flow_rate)
        speed = np.zeros(len(self.fluxes))
        for _ in range(_MOST_STEPS):
            before = speed
            speed = spsolve(self.stiffness(time, shear_rate).tocsc(), self.loads(1.0))
            speed *= flow_rate / (self.fluxes @ speed)
            is_settled = np.abs(speed - before).max() <= _TOLERANCE * np.abs(speed).max()
            if is_settled or not self._fluid.viscosity.uses(SHEAR_RATE):
                return speed
            gradients = np.einsum("fqri,fi->fqr", self._slopes, self._by_facet(speed))
            found = np.hypot(np.linalg.norm(gradients, axis=2), _LEAST_SHEAR * typical)
            shear_rate = found**_RELAXATION * shear_rate ** (1 - _RELAXATION)
        label = self._condition.label
        raise SolveError(f"The profile of {label} did not converge; give it a `velocity`.")

    def _coefficients(self, time: float, shear_rate: Floats) -> tuple[Floats, Floats | float]:
        """The viscosity and the resistance at the quadrature points."""
        boundary, facets, fluid = self._boundary, self._condition.facets, self._fluid
        where = self.places, boundary.zones[facets, None], time
        entering = [
            _inlet_values(each, boundary, facets, self.places, time) for each in self._scalars
        ]
        viscosity = fluid.viscosity(*where, shear_rate, np.array(entering) if entering else None)
        return viscosity, fluid.resistance(*where) if fluid.resistance else 0.0

    def _by_facet(self, speed: Floats) -> Floats:
        whole = np.zeros(len(self._free))
        whole[self._free] = speed
        return whole[self._nodes]

    def _vector(self, by_facet: Floats) -> Floats:
        return np.bincount(self._nodes.ravel(), by_facet.ravel())[self._free]

    def _matrix(self, by_facet: Floats) -> sparse.csr_array:
        rows, columns = np.broadcast_arrays(self._nodes[:, :, None], self._nodes[:, None])
        matrix = sparse.csr_array((by_facet.ravel(), (rows.ravel(), columns.ravel())))
        return matrix[self._free][:, self._free]


def _inlet_values(
    scalar: CarriedScalar, boundary: BoundaryFacets, facets: Indices, places: Floats, time: float
) -> Floats:
    """A scalar on a section: its boundary values where given, and else its initial values."""
    values = scalar.initial(places, boundary.zones[facets, None], 0.0)
    for given in scalar.conditions:
        if given.kind == "value" and (own := np.isin(facets, given.facets)).any():
            values[own] = boundary.values(given, boundary.points, facets[own], time)
    return values


def _mean_normal(area_normals: Floats, label: str) -> Floats:
    """The unit normal of a section, which may bow a little, as the cap of a cut vessel does."""
    areas, total = np.linalg.norm(area_normals, axis=2), area_normals.sum(axis=(0, 1))
    normal = total / (np.linalg.norm(total) or 1)
    tilts = np.degrees(np.arccos(np.clip(area_normals @ normal / areas, -1, 1)))
    typical = np.sqrt(np.average(tilts**2, weights=areas))
    found = f"it tilts by {typical:.2g}° on average and {tilts.max():.0f}° at most"
    if typical > _TOLERATED_TILT or tilts.max() > _TOLERATED_LOCAL_TILT:
        raise InputError(
            f"boundaries.{label}: `flow_rate` needs a planar section, and this one is not: "
            f"{found}, where {_TOLERATED_TILT:g}° and {_TOLERATED_LOCAL_TILT:g}° are allowed; "
            "give each plane a group of its own, or give a `velocity`"
        )
    if typical > _UNNOTICED_TILT:
        warn(
            f"boundaries.{label} is not quite planar: {found}. Its flow rate is exact, but its "
            "profile is only close to a fully developed one."
        )
    return normal


def _rim_friction(boundary: BoundaryFacets, condition: Condition, time: float) -> Floats:
    """(facets, nodes, nodes): ∫ φ_i φ_j / slip length, along the section's rim on Navier walls."""
    element, facets = boundary.element, condition.facets
    d = element.dimension
    matrices = np.zeros((len(facets), element.size, element.size))
    if not (walls := [c for c in boundary.conditions if c.kind == "slip" and c.values]):
        return matrices
    along, weights = np.polynomial.legendre.leggauss(element.degree + 2)
    on_ridge = barycentric((along[:, None] + 1) / 2) if d == 2 else np.ones((1, 1))
    for wall in walls:
        ridges = boundary.vertices[wall.facets][:, local_facets(d)].reshape(-1, d)
        for ends in local_facets(d):
            touching = find_rows(ridges, boundary.vertices[facets][:, ends]) >= 0
            if not touching.any():
                continue
            corners = np.eye(d + 1)[ends, 1:]
            points = on_ridge @ corners
            measure = 1 / boundary.values(wall, points, facets[touching], time)
            if d == 2:
                steps = (corners[1] - corners[0]) @ boundary.tangents(points, facets[touching])
                measure *= np.linalg.norm(steps, axis=2) * weights / 2
            basis = element.values(points)
            matrices[touching] += basis.T * measure[:, None] @ basis
    return matrices
