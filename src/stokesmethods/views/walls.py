"""A picture of the shear on a flow's boundary, or of its averages over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure

from stokesmethods.meshing.polynomials import lagrange_basis
from stokesmethods.results.fields import Fields, curves_of
from stokesmethods.support.errors import InputError
from stokesmethods.views.surfaces import Surface

_PIECES = 30_000
"""About how many small triangles or lines a picture is made of."""
_MOST_CUTS = 6
"""Each edge of a facet is drawn in at most this many parts."""
_TOP_PERCENTILE = 99
"""The percentile at the top of the scale, since the shear is unbounded at sharp edges."""
_INDEX_TOPS = 0.05, 0.5
"""The oscillatory index's scale ends at its maximum, but within these bounds."""
_OPENINGS = ("given flow", "given pressure", "windkessel", "periodic")


def draw_walls(fields: Fields, roles: Mapping[str, str]) -> Figure:
    """The size of the wall shear or, where the result has them, its time average and oscillation.

    `roles` is `metrics["roles"]`: each boundary's role, by its name. Openings are left grey.
    """
    if not (walls := fields.walls):
        raise InputError(
            "this result is from an earlier release, which stored no wall shear; solve it again"
        )
    cells, sides, name_indices = walls.facets.T
    is_open = np.isin([roles.get(name, "") for name in walls.names], _OPENINGS)[name_indices]
    if is_open.all():  # With no wall, the openings are coloured instead.
        is_open[:] = False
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
        top = np.percentile(values[~is_open], _TOP_PERCENTILE)
        if is_index:
            top = np.clip(values[~is_open].max(), *_INDEX_TOPS)
        scale = ScalarMappable(Normalize(0, top), "plasma" if is_index else "viridis")
        colours = scale.to_rgba(values.ravel()).reshape(*values.shape, 4)
        colours[is_open] = to_rgba("lightgrey")
        surface.paint(panels, colours)
        for panel, view in zip(panels, ("", ", far wall seen from inside"), strict=False):
            panel.set_title(title + view)
        figure.colorbar(scale, ax=panels, shrink=0.8, extend="neither" if is_index else "max")
    return figure
