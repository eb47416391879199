"""The fully developed profile of a nearly planar section, computed on the section's own facets."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stokesmethods.cases.expressions.graph import SHEAR_RATE, TIME
from stokesmethods.cases.flow import CarriedScalar, Condition, Fluid
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.topology import find_rows, local_facets
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError, SolveError
from stokesmethods.support.notices import warn

_MOST_STEPS = 500
# Degrees between a section's normals and their mean: the root mean square, and the largest.
_UNNOTICED_TILT, _TOLERATED_TILT, _TOLERATED_LOCAL_TILT = 1.5, 6.0, 30.0


class Profiles:
    """Where a profile's shape depends on neither the time nor the flow rate, it is found once."""

    def __init__(
        self, boundary: BoundaryFacets, fluid: Fluid, scalars: Sequence[CarriedScalar]
    ) -> None:
        self._boundary, self._fluid = boundary, fluid
        self._scalars = scalars if fluid.viscosity.uses_scalars else ()
        self._shapes: dict[str, Floats] = {}
        self._may_change = (
            fluid.viscosity.uses(TIME, SHEAR_RATE)
            or (fluid.resistance and fluid.resistance.uses(TIME))
            or any(scalar.data_change for scalar in self._scalars)
            or any(wall.kind == "slip" and wall.values for wall in boundary.conditions)
        )

    def velocity(self, condition: Condition, flow_rate: float, time: float) -> Floats:
        profile = partial(
            _developed_profile, self._boundary, condition, self._fluid, self._scalars, time=time
        )
        if self._may_change:
            return profile(flow_rate)
        if condition.label not in self._shapes:
            self._shapes[condition.label] = profile(1.0)
        return flow_rate * self._shapes[condition.label]


def _developed_profile(
    boundary: BoundaryFacets,
    condition: Condition,
    fluid: Fluid,
    scalars: Sequence[CarriedScalar],
    flow_rate: float,
    time: float,
) -> Floats:
    """The nodal velocity (facets, nodes, d) that carries `flow_rate` into the domain.

    Its speed solves −∇·(ν∇w) + σw = constant, under the condition of each wall around the section.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    facets, element = condition.facets, boundary.element
    normals = boundary.area_normals(boundary.points, facets)
    sizes = np.linalg.norm(normals, axis=2)
    normal = _mean_normal(normals * boundary.weights[:, None], condition.label)
    numbers, nodes = np.unique(boundary.shared_nodes[facets], return_inverse=True)
    on_walls = boundary.shared_nodes[boundary.fixed & (boundary.of_kind("velocity"))]
    on_other_sections = boundary.shared_nodes[
        boundary.fixed & (boundary.condition != boundary.condition[facets[0]])
    ]
    free = ~np.isin(numbers, np.append(on_walls, on_other_sections))
    if not free.any():
        raise InputError(
            f"boundaries.{condition.label}: all of its nodes lie on walls, so nothing can flow in; "
            "refine the mesh there, or raise the degree"
        )

    weights, basis = sizes * boundary.weights, boundary.basis
    slopes = np.linalg.pinv(boundary.tangents(boundary.points, facets)) @ element.gradients(
        boundary.points
    ).transpose(1, 0, 2)
    # Coefficients are those of the cell behind, not those on a jump at the section itself.
    depth = 1e-8 * np.ptp(boundary.mesh.points, axis=0).max()
    places = (boundary.positions(boundary.points, facets) - depth * normal).transpose(2, 0, 1)
    zones = boundary.zones[facets, None]
    resistance = fluid.resistance(places, zones, time) if fluid.resistance else 0
    entering = [_entering(scalar, boundary, facets, places, time) for scalar in scalars]
    carried = np.array(entering) if entering else None
    loads = np.bincount(nodes.ravel(), (weights @ basis).ravel())
    fluxes = np.bincount(nodes.ravel(), (boundary.flux_weights[facets] @ normal).ravel())
    rows, columns = (a.ravel() for a in np.broadcast_arrays(nodes[:, :, None], nodes[:, None]))
    friction = _rim_friction(boundary, condition, time)

    speed, area = np.zeros(len(numbers)), weights.sum()
    typical = (abs(flow_rate) or 1.0) / area / area ** (1 / element.dimension)
    shear_rate = np.full(weights.shape, typical)
    for _ in range(_MOST_STEPS):
        viscosity = fluid.viscosity(places, zones, time, shear_rate, carried)
        matrices = np.einsum(
            "fq,fqri,fqrj->fij", viscosity * weights, slopes, slopes, optimize=True
        )
        matrices += basis.T * (resistance * weights)[:, None] @ basis
        matrices += viscosity.mean(axis=1)[:, None, None] * friction
        matrix = sparse.csr_array((matrices.ravel(), (rows, columns)))[free][:, free]
        # Between slip walls the matrix is singular, and this shift leaves plug flow.
        shift = 1e-12 * viscosity.min() / area ** (2 / element.dimension)
        matrix += sparse.diags_array(shift * np.abs(loads[free]))
        before = speed.copy()
        speed[free] = spsolve(matrix.tocsc(), loads[free])
        speed *= flow_rate / (fluxes @ speed)
        is_settled = np.abs(speed - before).max() <= 1e-9 * np.abs(speed).max()
        if is_settled or not fluid.viscosity.uses(SHEAR_RATE):
            return -speed[nodes][..., None] * normal
        found = np.linalg.norm(np.einsum("fqri,fi->fqr", slopes, speed[nodes]), axis=2)
        shear_rate = np.hypot(found, 1e-6 * typical) ** 0.7 * shear_rate**0.3
    raise SolveError(f"The profile of {condition.label} did not converge; give it a `velocity`.")


def _entering(
    scalar: CarriedScalar, boundary: BoundaryFacets, facets: Indices, places: Floats, time: float
) -> Floats:
    """Its given values on a section, and else its initial ones."""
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
    along, weights = np.polynomial.legendre.leggauss(element.degree + 2)
    on_ridge = barycentric((along[:, None] + 1) / 2) if d == 2 else np.ones((1, 1))
    for wall in (c for c in boundary.conditions if c.kind == "slip" and c.values):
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
