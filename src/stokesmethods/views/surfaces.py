"""Draws a domain's boundary: as lines in 2D, and in 3D from outside and cut open."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from stokesmethods.meshing.curving.curves import Curves, positions
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.topology import area_normals, local_facets
from stokesmethods.support.arrays import Floats, Indices

_TURN, _TILT = np.radians(25), np.radians(20)
"""The camera's angles away from the broadside view, so that the ends of a pipe can be seen."""
_DARKEST = 0.6
"""The brightness of a facet that is seen edge on."""
_PANEL_INCHES = 5.5


@dataclass(frozen=True)
class Surface:
    """Boundary facets, each cut into the same small simplices so that it looks curved."""

    pieces: Floats
    """(facets, pieces, d, d): their vertices."""
    centres: Floats
    """(pieces, d − 1): their centres on the reference facet."""
    normals: Floats
    """(facets, d): outward, and of unit length."""

    @classmethod
    def of(
        cls, corners: Floats, curves: Curves, cells: Indices, sides: Indices, cuts: int
    ) -> "Surface":
        """The facets given by `cells` and their local `sides`, with each edge cut in `cuts` parts.

        `corners` is (all cells of the mesh, d + 1, d).
        """
        d = corners.shape[2]
        reference = _small_simplices(d - 1, cuts)
        pieces = np.empty((len(cells), len(reference), d, d))
        for side, vertices in enumerate(local_facets(d)):
            own = cells[sides == side]
            points = barycentric(reference.reshape(-1, d - 1)) @ np.eye(d + 1)[vertices, 1:]
            places = positions(corners[own], curves.on(own), points)
            pieces[sides == side] = places.reshape(len(own), len(reference), d, d)
        normals = area_normals(corners[cells])[np.arange(len(cells)), sides]
        return cls(
            pieces, reference.mean(axis=1), normals / np.linalg.norm(normals, axis=1)[:, None]
        )

    @property
    def dimension(self) -> int:
        return self.normals.shape[1]

    @property
    def camera(self) -> Floats:
        """Rows: to the right, upward, and in 3D towards the viewer."""
        if self.dimension == 2:
            return np.eye(2)
        right, up, _ = np.eye(3)[np.argsort(-np.ptp(self.pieces, axis=(0, 1, 2)), kind="stable")]
        towards = np.cross(right, up)
        right, towards = _turned(right, towards, _TURN)
        towards, up = _turned(towards, up, _TILT)
        return np.array([right, up, towards])

    def panels(self, rows: int) -> tuple[Figure, list[list[Axes]]]:
        """A figure and its rows of axes. A row has one view in 2D, and near and far views in 3D."""
        width, height = np.ptp(self.pieces @ self.camera[:2].T, axis=(0, 1, 2))
        columns = self.dimension - 1
        inches = _PANEL_INCHES * (1 if columns == 2 else 1.5)
        size = (columns * inches + 1, rows * (inches * np.clip(height / width, 0.25, 1) + 0.7))
        figure = Figure(figsize=size, dpi=130, layout="constrained")
        return figure, figure.subplots(rows, columns, squeeze=False).tolist()

    def paint(self, panels: list[Axes], colours: Floats, edges: str | None = None) -> None:
        """Draw on one row of `panels`. `colours` is RGBA, of shape (facets, pieces, 4)."""
        seen = self.pieces @ self.camera.T
        if self.dimension == 2:
            lines = LineCollection(
                list(seen.reshape(-1, 2, 2)), colors=colours.reshape(-1, 4), lw=3
            )
            panels[0].add_collection(lines)
            panels[0].set(xlabel="x", ylabel="y")
        else:
            facing = self.normals @ self.camera[2]
            shaded = colours.copy()
            shaded[..., :3] *= (_DARKEST + (1 - _DARKEST) * np.abs(facing))[:, None, None]
            for panel, shown in zip(panels, (facing >= 0, facing < 0), strict=True):
                triangles, own = seen[shown].reshape(-1, 3, 3), shaded[shown].reshape(-1, 4)
                order = np.argsort(triangles[..., 2].mean(axis=1))  # The nearest are drawn last.
                faces = {"facecolors": own[order], "edgecolors": edges or own[order]}
                panel.add_collection(PolyCollection(triangles[order, :, :2], lw=0.25, **faces))
                panel.set_axis_off()
        for panel in panels:
            panel.update_datalim(seen[..., :2].reshape(-1, 2))
            panel.set_aspect("equal")
            panel.margins(0.06)
            panel.autoscale_view()


def _turned(first: Floats, second: Floats, angle: float) -> tuple[Floats, Floats]:
    cosine, sine = np.cos(angle), np.sin(angle)
    return cosine * first + sine * second, cosine * second - sine * first


def _small_simplices(dimension: int, cuts: int) -> Floats:
    """(simplices, dimension + 1, dimension): an even division of the reference simplex."""
    if dimension == 1:
        return np.array([[[i], [i + 1]] for i in range(cuts)]) / cuts
    starts = [(i, j) for i in range(cuts) for j in range(cuts - i)]
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in starts]
    inverted = [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in starts if i + j < cuts - 1]
    return np.array(upright + inverted) / cuts
