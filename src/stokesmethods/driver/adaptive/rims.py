"""The error in sharing a force between two boundaries at their *rim*, where they meet.

It goes as the root of the energy error on the cells there. Those cells may stay unrefined from
mesh to mesh, and then no change in the answers reveals it.
"""

from collections.abc import Mapping

import numpy as np

from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.arrays import Floats, Indices

_SHARE = 0.5
"""The fraction of a cell's `force_errors` that counts. Found by comparing with converged solves."""


class Rims:
    """The rim errors of each boundary's force, torque and mean pressure. Only on rank 0.

    Args:
        named: The facets of each boundary.
        areas: The area of each boundary.
        force_errors: By cell, the force that would cause its error.
    """

    def __init__(
        self,
        mesh: Mesh,
        named: Mapping[str, Indices],
        areas: Mapping[str, float],
        force_errors: Floats,
    ) -> None:
        self._count = len(mesh.cells)
        self._parts: list[tuple[str, str, Indices, Floats]] = []
        for name, facets in named.items():
            others = np.delete(mesh.boundary_vertices, facets, axis=0)
            rim = np.intersect1d(mesh.boundary_vertices[facets], others)
            cells = np.flatnonzero(np.isin(mesh.cells, rim).any(axis=1))
            forces = _SHARE * force_errors[cells]
            levers = np.linalg.norm(mesh.points[mesh.cells[cells]], axis=2).max(axis=1)
            self._parts += [
                ("forces", name, cells, forces),
                ("torques", name, cells, forces * levers),
                ("mean_pressures", name, cells, forces / areas[name]),
            ]

    def errors(self) -> dict[tuple[str, str], float]:
        """The total by kind and boundary. Cells' errors have either sign, so their squares add."""
        return {(kind, name): float(np.linalg.norm(each)) for kind, name, _, each in self._parts}

    def squares(self, allowed: Mapping[tuple[str, str], float]) -> Floats:
        """By cell, the greatest (error / `allowed` error)² over all kinds and boundaries."""
        squares = np.zeros(self._count)
        for kind, name, cells, errors in self._parts:
            if limit := allowed.get((kind, name)):
                squares[cells] = np.maximum(squares[cells], (errors / limit) ** 2)
        return squares
