"""The computed velocity and pressure, and their values at points."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stokesmethods.meshing.curving.curves import Curves, paired_map, piola, tangents
from stokesmethods.meshing.locating import locate_near
from stokesmethods.meshing.polynomials import barycentric, degree_of, lagrange_basis, lattice_points
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError

if TYPE_CHECKING:
    from stokesmethods.cases.case import Case


@dataclass(frozen=True)
class Walls:
    """The boundary's facets, and the shear stress on them."""

    names: list[str]
    facets: Indices
    """(facets, 3): a cell, its vertex opposite the facet, and an index into `names`."""
    nodes: Floats
    """(n, d − 1), on the reference facet."""
    shear: Floats
    """(facets, n, d)."""
    tawss: Floats | None = None
    oscillatory_index: Floats | None = None
    """(facets, n) each, with `time.average_from`. TAWSS is the time-averaged size of the shear."""


@dataclass(frozen=True)
class Fields:
    """A velocity and a pressure on each cell, by their values at nodes.

    Nodes are points of the reference simplex, whose origin and unit vectors map to a cell's
    vertices in order. Both fields are polynomials there; on a curved cell, the velocity is a
    polynomial under the contravariant Piola map.
    """

    points: Floats
    """(vertices, d)."""
    cells: Indices
    """(cells, d + 1)."""
    velocity_nodes: Floats
    """(n, d)."""
    velocity: Floats
    """(cells, n, d)."""
    pressure_nodes: Floats
    """(m, d)."""
    pressure: Floats
    """(cells, m)."""
    curved_cells: Indices | None = None
    curved_points: Floats | None = None
    """(curved cells, nodes, d): where their evenly spaced nodes are."""
    walls: Walls | None = None
    cell_errors: Floats | None = None
    """(cells,): each one's share of the estimated error."""
    scalars: dict[str, Floats] = field(default_factory=dict)
    """By name, (cells, n) at `velocity_nodes`."""

    def at(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The velocity (n, d) and pressure (n,) at points (n, d); NaN outside the mesh."""
        return values_at(self, points)[:2]

    def scalars_at(self, points: ArrayLike) -> dict[str, Floats]:
        """Each scalar (n,) at points (n, d), by name; NaN outside the mesh."""
        return values_at(self, points)[2]


def curves_of(fields: Fields) -> Curves:
    d = fields.points.shape[1]
    if fields.curved_cells is None or fields.curved_points is None:
        return Curves.none(d)
    weights = barycentric(lattice_points(d, degree_of(fields.curved_points)))
    straight = weights @ fields.points[fields.cells[fields.curved_cells]]
    return Curves(fields.curved_cells, fields.curved_points - straight)


def unmapped_velocity(fields: Fields, curves: Curves) -> Floats:
    """(cells, n, d): the velocity's nodal values, with the Piola map undone on curved cells."""
    if not len(curves):
        return fields.velocity
    corners, values = fields.points[fields.cells[curves.cells]], fields.velocity.copy()
    mapping = piola(corners, tangents(corners, curves.displacements, fields.velocity_nodes))
    values[curves.cells] = (values[curves.cells, :, None] @ np.linalg.inv(mapping))[:, :, 0]
    return values


def values_at(
    fields: Fields, points: ArrayLike, gap: float = 0.0
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """The velocity (n, d), the pressure (n,) and each scalar (n,) at points (n, d).

    A point up to `gap` outside the mesh is moved into it. Further out, the values are NaN.
    """
    points = np.atleast_2d(np.asarray(points, dtype=float))
    d, curves, corners = fields.points.shape[1], curves_of(fields), fields.points[fields.cells]
    if points.shape[1:] != (d,) or not len(points) or not np.isfinite(points).all():
        raise InputError(f"points must be finite and of shape (n, {d}), not {points.shape}")
    cells, reference = locate_near(corners, curves, points, gap)
    basis = lagrange_basis(fields.velocity_nodes, reference)
    used, places = np.unique(cells % len(corners), return_inverse=True)
    near = replace(fields, cells=fields.cells[used], velocity=fields.velocity[used])
    velocity = np.einsum("pn,pni->pi", basis, unmapped_velocity(near, curves.within(used))[places])
    is_curved = np.isin(cells, curves.cells)
    if is_curved.any():
        own = corners[cells[is_curved]]
        mapping = piola(own, paired_map(own, curves.on(cells[is_curved]), reference[is_curved])[1])
        velocity[is_curved] = np.einsum("pa,pai->pi", velocity[is_curved], mapping)
    pressure: Floats = np.einsum(
        "pn,pn->p", lagrange_basis(fields.pressure_nodes, reference), fields.pressure[cells]
    )
    scalars: dict[str, Floats] = {
        name: (basis * nodal[cells]).sum(axis=1) for name, nodal in fields.scalars.items()
    }
    velocity[cells < 0] = pressure[cells < 0] = np.nan
    for values in scalars.values():
        values[cells < 0] = np.nan
    return velocity, pressure, scalars


def sample(fields: Fields, case: "Case", gap: float) -> dict[str, Any]:
    """The metrics `probes` and `lines`, if the case has any. A line has None outside the mesh."""
    metrics: dict[str, Any] = {}
    if case.probes:
        velocity, pressure, scalars = values_at(fields, list(case.probes.values()), gap)
        metrics["probes"] = {
            name: {"point": list(point), "velocity": u.tolist(), "pressure": float(p)}
            for (name, point), u, p in zip(case.probes.items(), velocity, pressure, strict=True)
        }
        for number, probe in enumerate(metrics["probes"].values() if scalars else ()):
            probe["scalars"] = {name: float(values[number]) for name, values in scalars.items()}
    for name, line in case.lines.items():
        points = np.linspace(line.start, line.end, line.points)
        velocity, pressure, scalars = values_at(fields, points)
        metrics.setdefault("lines", {})[name] = {
            "points": points.tolist(),
            "velocity": [None if np.isnan(u[0]) else u.tolist() for u in velocity],
            "pressure": _listed(pressure),
        } | ({"scalars": {key: _listed(c) for key, c in scalars.items()}} if scalars else {})
    return metrics


def _listed(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else float(value) for value in values]
