"""A picture of the shear on a flow's boundary, or of its averages over time."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from stokesmethods.meshing.polynomials import lagrange_basis
from stokesmethods.results.fields import Fields, curves_of
from stokesmethods.support.errors import InputError
from stokesmethods.views.surfaces import Surface

_PIECES = 30_000
"""About how many small triangles or lines a picture is made of."""
_MOST_CUTS = 6
_BRIGHTEST = 99
"""The percentile at the top of the scale, since the shear is unbounded at sharp edges."""


def draw_walls(fields: Fields) -> Figure:
    """The size of the wall shear or, where the result has them, the TAWSS and its index."""
    if not (walls := fields.walls):
        raise InputError("this result is of a release that stored no wall shear; solve it again")
    cells, sides, _ = walls.facets.T
    cuts = int(np.clip(np.sqrt(_PIECES / len(cells)), 1, _MOST_CUTS))
    surface = Surface.of(fields.points[fields.cells], curves_of(fields), cells, sides, cuts)
    basis = lagrange_basis(walls.nodes, surface.centres)
    shown = {"Wall shear": np.linalg.norm(basis @ walls.shear, axis=2)}
    if walls.tawss is not None and walls.oscillatory_index is not None:
        shown = {
            "Time-averaged wall shear": walls.tawss @ basis.T,
            "Oscillatory index": walls.oscillatory_index @ basis.T,
        }
    figure, rows = surface.panels(len(shown))
    for panels, (title, values) in zip(rows, shown.items(), strict=True):
        is_index = title == "Oscillatory index"
        top = 0.5 if is_index else np.percentile(values, _BRIGHTEST)
        scale = ScalarMappable(Normalize(0, top), "plasma" if is_index else "viridis")
        surface.paint(panels, scale.to_rgba(values.ravel()).reshape(*values.shape, 4))
        for panel, view in zip(panels, ("", ", on the far side from within"), strict=False):
            panel.set_title(title + view)
        figure.colorbar(scale, ax=panels, shrink=0.8, extend="neither" if is_index else "max")
    return figure
