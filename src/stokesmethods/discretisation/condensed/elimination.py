"""Static condensation of full cell matrices, for the velocity and for a scalar alike.

With A = [[A_uu, A_uū], [A_ūu, A_ūū]] and a load f on the cell,

    u = inverse · f + facet_to_cell · ū,       stiffness · ū = cell_to_facet · f + (loads on ū).
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stokesmethods.runtime.kernels import Kernels, Struct
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import SolveError

_SOURCE = Path(__file__).with_suffix(".c")
_SYMMETRY_TOLERANCE = 1e-12


class Eliminated(NamedTuple):
    """The condensed matrices, each as (cells, rows, columns)."""

    inverse: Floats
    facet_to_cell: Floats
    stiffness: Floats
    cell_to_facet: Floats | None
    """None if all matrices are symmetric, and it is the transpose of `facet_to_cell`."""


def eliminate(
    cells: Indices, own: int, outer: int, matrices: Iterable[tuple[Indices, Floats]]
) -> Eliminated:
    """Condense the matrices A of `cells`, which are in increasing order.

    `matrices` yields batches of cells with their A. Each A has `own` unknowns inside the cell, and
    then `outer` on its facets.
    """
    shapes = (own, own), (own, outer), (outer, outer)
    inverse, facet_to_cell, stiffness = (np.empty((len(cells), *shape)) for shape in shapes)
    found = Eliminated(inverse, facet_to_cell, stiffness, None)
    for number, (batch, a) in enumerate(matrices):
        if found.cell_to_facet is None and not _are_symmetric(a):
            transposed = facet_to_cell.mT.copy() if number else np.empty(facet_to_cell.mT.shape)
            found = found._replace(cell_to_facet=transposed)
        kernels = Kernels(_SOURCE, OWN=own, OUTER=outer)
        kernels.call("condense", Struct(*found), len(batch), cells.searchsorted(batch), a)
    check_inverses(inverse)
    return found


def check_inverses(inverses: Floats) -> None:
    if not np.isfinite(inverses.sum()):
        raise SolveError("A cell's matrix is singular. Use `penalty: safe`.")


def _are_symmetric(a: Floats) -> bool:
    """Compare A x with Aᵀ x for one arbitrary x, in place of comparing all entries."""
    probe = np.cos(np.arange(a.shape[1]))
    left, right = probe @ a, a @ probe
    gaps, sizes = np.abs(left - right).max(axis=1), np.abs(right).max(axis=1)
    return bool((gaps <= _SYMMETRY_TOLERANCE * sizes).all())
