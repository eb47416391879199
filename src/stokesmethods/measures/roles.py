"""The part that each boundary plays, from which a report decides what the case asks for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stokesmethods.cases.flow import CarriedScalar
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.support.arrays import Indices

_CROSSING = 0.05
"""A given velocity is an inflow or outflow if this part of it crosses the boundary."""
_SOLID = 0.02
"""A wall is an obstacle's if it encloses this part of the solid that a ball of its area would."""
_LEAST_INFLOW = 1e-3
"""A wall that has let this part of the flow's speed through was an inlet or outlet."""
_ROUND_OFF = 1e-9
_MOST_POINTS = 2000
"""The distance between two walls is found from at most this many vertices of each."""


def boundary_roles(problem: DiscreteProblem, time: float) -> dict[str, str]:
    """For each reported boundary, the role of most of its area.

    That is `wall`, `moving wall`, `obstacle`, `moving obstacle`, `slip`, `periodic`, `given flow`,
    `given pressure` or `windkessel`.
    """
    boundary, roles = problem.boundary, {}
    velocity = problem.forcing(time).boundary.velocity
    by_condition = []
    for condition in boundary.conditions:
        role = {"flow_rate": "given flow", "slip": "slip", "periodic": "periodic"}.get(
            condition.kind
        )
        if condition.kind == "velocity":
            own = condition.facets
            swept = boundary.areas[own] @ np.abs(velocity[own]).max(axis=(1, 2))
            crosses = np.abs(boundary.fluxes(velocity[own], own)).sum() > _CROSSING * swept
            role = "given flow" if crosses else "wall"
        by_condition.append("windkessel" if condition.outlet else role or "given pressure")
    is_wall = np.isin(by_condition, ["wall", "slip"])[boundary.condition]
    for name, facets in problem.flow.reported_boundaries.items():
        role = by_condition[
            np.bincount(boundary.condition[facets], boundary.areas[facets]).argmax()
        ]
        moves = role == "wall" and velocity[facets].any()
        touches_an_opening = np.isin(boundary.vertices[facets], boundary.vertices[~is_wall]).any()
        if is_wall[facets].all() and not touches_an_opening and _encloses_solid(boundary, facets):
            role = "obstacle"
        roles[name] = f"moving {role}" if moves else role
    return roles


def roles_over_time(
    metrics: Mapping[str, Any], fluxes: Mapping[str, Sequence[float]], speed: float
) -> dict[str, str]:
    """The last step's roles, but an inlet that has stopped is no wall. `speed` is the flow's."""
    roles = dict(metrics["roles"])
    for name, role in roles.items():
        has_flowed = np.abs(fluxes[name]).max() > _LEAST_INFLOW * speed * metrics["areas"][name]
        if role.endswith("wall") and has_flowed:
            roles[name] = "given flow"
    return roles


def nusselt_numbers(
    boundary: BoundaryFacets, scalar: CarriedScalar, found: dict[str, Any], roles: Mapping[str, str]
) -> dict[str, float]:
    """The Nusselt numbers of two walls that hold a scalar at different values in a closed domain.

    Each is the wall's mean flux over D ΔT / L, with L the least distance between the two. `found`
    has the scalar's metrics. The result is empty for any other arrangement.
    """
    held = np.concatenate(
        [np.zeros(0, int), *(c.facets for c in scalar.conditions if c.kind == "value")]
    )
    walls = {n: f for n, f in scalar.reported_boundaries.items() if np.isin(f, held).all()}
    diffusivity = scalar.diffusivity.constant
    is_closed = boundary.enclosed and "given flow" not in roles.values()
    if len(walls) != 2 or not diffusivity or not is_closed:
        return {}
    hot, cold = walls
    ends = [boundary.mesh.points[np.unique(boundary.vertices[facets])] for facets in walls.values()]
    near, far = (points[:: len(points) // _MOST_POINTS + 1] for points in ends)
    gap = min(np.linalg.norm(far - point, axis=1).min() for point in near)
    difference = abs(found["means"][hot] - found["means"][cold])
    if not gap or difference <= _ROUND_OFF * abs(found["means"][hot]):
        return {}
    conducted = diffusivity * difference / gap
    return {
        name: float(abs(found["fluxes"][name]) / boundary.areas[facets].sum() / conducted)
        for name, facets in walls.items()
    }


def given_flux_shares(boundary: BoundaryFacets, scalar: CarriedScalar) -> dict[str, float]:
    """For the boundaries on which the case gives the scalar's flux, that part of their area."""
    given = np.zeros(len(boundary.areas), dtype=bool)
    for condition in scalar.conditions:
        given[condition.facets] = condition.kind == "flux"
    return {
        name: float(np.average(given[facets], weights=boundary.areas[facets]))
        for name, facets in scalar.reported_boundaries.items()
        if given[facets].any()
    }


def _encloses_solid(boundary: BoundaryFacets, facets: Indices) -> bool:
    """Whether the facets surround a solid body, by the divergence theorem.

    A wall around the fluid encloses a negative volume of solid.
    """
    d, areas = boundary.mesh.dimension, boundary.areas[facets]
    centres = boundary.corners[facets].mean(axis=1)
    offsets = centres - np.average(centres, axis=0, weights=areas)
    solid = -np.vdot(offsets, boundary.straight_normals[facets]) / d
    radius = (areas.sum() / (2 * (d - 1) * np.pi)) ** (1 / (d - 1))
    return bool(solid > _SOLID * areas.sum() * radius / d)
