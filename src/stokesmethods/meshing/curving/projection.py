"""The nearest points on the curves and surfaces of a geometry in Gmsh."""

from array import array

import numpy as np

from stokesmethods.meshing.curving.from_geometry import Nodes
from stokesmethods.meshing.mesh import Group, Mesh
from stokesmethods.meshing.readers.session import Gmsh, GmshError
from stokesmethods.support.arrays import Floats

_SAMPLES = np.stack(np.meshgrid(*[np.linspace(0.004, 0.996, 64)] * 2), axis=-1).reshape(-1, 2)
"""A grid in a surface's parameters, whose nearest point starts the Gauss–Newton iteration."""
_MOST_STEPS, _CONVERGED = 12, 1e-9


def curved_shapes(mesh: Mesh) -> list[Group]:
    """The mesh's `shapes` that have elements, without those whose vertices show them to be flat."""

    def is_flat(shape: Group) -> bool:
        points = mesh.points[np.unique(shape.vertices)]
        if len(points) < 2 * shape.dimension + 2:
            return False
        spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        return bool(spread[shape.dimension] < 1e-12 * spread[0])

    return [shape for shape in mesh.shapes if len(shape.vertices) and not is_flat(shape)]


class Projector:
    """Projects points in the mesh's coordinates, which may be scaled and may lack z."""

    def __init__(self, gmsh: Gmsh) -> None:
        self._gmsh = gmsh
        self._scale, self._height = gmsh("placement")

    def __call__(self, shape: Group, nodes: Nodes) -> Floats:
        points, d = nodes.points, nodes.points.shape[1]
        spatial = np.pad(points / self._scale, [(0, 0), (0, 3 - d)], constant_values=self._height)
        try:
            if shape.name == "Surface":
                nearest = self._gauss_newton(shape, spatial)
            else:
                nearest = self._ask("nearest", shape, spatial)
        except GmshError:  # A faceted surface that was never given a parametrisation.
            return points
        return self._scale * nearest.reshape(-1, 3)[:, :d]

    def _gauss_newton(self, shape: Group, points: Floats) -> Floats:
        """Nearest points on a surface of the built-in kernel, where Gmsh is slow and inexact."""
        from scipy.spatial import KDTree

        samples = self._ask("values", shape, _SAMPLES).reshape(-1, 3)
        parameters = _SAMPLES[KDTree(samples).query(points)[1]]
        for _ in range(_MOST_STEPS):
            nearest = self._ask("values", shape, parameters).reshape(-1, 3)
            slopes = self._ask("derivatives", shape, parameters).reshape(-1, 2, 3)
            steps = ((points - nearest)[:, None] @ np.linalg.pinv(slopes))[:, 0]
            if np.abs(steps).max() < _CONVERGED:
                break
            parameters = (parameters + steps).clip(0, 1)
        return nearest

    def _ask(self, question: str, shape: Group, numbers: Floats) -> Floats:
        answer = self._gmsh(question, shape.dimension, shape.number, array("d", numbers.tobytes()))
        return np.asarray(answer)
