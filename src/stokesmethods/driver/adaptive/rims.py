"""The error in sharing a force between two boundaries, where they meet.

It goes as the root of the error on the cells there. Those may be left alone from mesh to mesh,
so that no change in the answers shows it.
"""

from collections.abc import Mapping

import numpy as np

from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.arrays import Floats, Indices

_SHARE = 0.5
"""Of the force that would cause a cell's error. Found by comparing with converged solves."""


class Rims:
    """Only rank 0 has the mesh, and so the rims.

    Args:
        named: The facets of each boundary.
        areas: Those of the boundaries.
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
        """By kind and boundary. The cells' errors have either sign, so their squares add."""
        return {(kind, name): float(np.linalg.norm(each)) for kind, name, _, each in self._parts}

    def squares(self, allowed: Mapping[tuple[str, str], float]) -> Floats:
        """By cell, the square of its greatest share of an error that is `allowed`."""
        squares = np.zeros(self._count)
        for kind, name, cells, errors in self._parts:
            if limit := allowed.get((kind, name)):
                squares[cells] = np.maximum(squares[cells], (errors / limit) ** 2)
        return squares
