"""The computed velocity and pressure, and their values at points."""

from dataclasses import dataclass
from itertools import product
from math import comb
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stokesmethods.meshing.locating import locate
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError

if TYPE_CHECKING:
    from stokesmethods.cases.case import Case


@dataclass(frozen=True)
class Fields:
    """A polynomial velocity and pressure on each cell, by their values at nodes.

    Nodes are points of the reference simplex, whose origin and unit vectors map to a cell's
    vertices in order.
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

    def at(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The velocity (n, d) and pressure (n,) at points (n, d); NaN outside the mesh."""
        points = np.atleast_2d(np.asarray(points, dtype=float))
        d = self.points.shape[1]
        if points.shape[1:] != (d,) or not len(points) or not np.isfinite(points).all():
            raise InputError(f"points must be finite and of shape (n, {d}), not {points.shape}")
        cells, reference = locate(self.points[self.cells], points)
        velocity = np.einsum(
            "pn,pni->pi", lagrange_basis(self.velocity_nodes, reference), self.velocity[cells]
        )
        pressure = (lagrange_basis(self.pressure_nodes, reference) * self.pressure[cells]).sum(1)
        velocity[cells < 0] = pressure[cells < 0] = np.nan
        return velocity, pressure


def degree_of(nodes: Floats) -> int:
    """The degree of the polynomials that these nodes determine."""
    count, d = nodes.shape
    return next(k for k in range(count) if comb(k + d, d) == count)


def lagrange_basis(nodes: Floats, points: Floats) -> Floats:
    """The matrix (points, nodes) that takes values at `nodes` to values at `points`."""
    degree, d = degree_of(nodes), nodes.shape[1]
    powers = np.array([p for p in product(range(degree + 1), repeat=d) if sum(p) <= degree])

    def monomials(x: Floats) -> Floats:
        # Centring on the simplex keeps the Vandermonde matrix well conditioned.
        return np.prod((x - 1 / (d + 1)) ** powers[:, None], axis=2)

    return np.linalg.solve(monomials(nodes), monomials(points)).T


def sample(fields: Fields, case: "Case") -> dict[str, Any]:
    """The metrics `probes` and `lines`, where the case asks for them. Outside the mesh is None."""
    metrics: dict[str, Any] = {}
    if case.probes:
        velocity, pressure = fields.at(list(case.probes.values()))
        metrics["probes"] = {
            name: {"point": list(point), "velocity": u.tolist(), "pressure": float(p)}
            for (name, point), u, p in zip(case.probes.items(), velocity, pressure, strict=True)
        }
    for name, line in case.lines.items():
        points = np.linspace(line.start, line.end, line.points)
        velocity, pressure = fields.at(points)
        metrics.setdefault("lines", {})[name] = {
            "points": points.tolist(),
            "velocity": [None if np.isnan(u[0]) else u.tolist() for u in velocity],
            "pressure": [None if np.isnan(p) else float(p) for p in pressure],
        }
    return metrics
