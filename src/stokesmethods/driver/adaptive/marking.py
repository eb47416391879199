"""Which cells to split, and how often, before the next solve.

A corner needs many halvings that add few cells. A solve after each would cost many times the last
solve, so the error of the new cells is predicted, and they are split in turn.
"""

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.resolving.boundaries import named_facets
from stokesmethods.cases.resolving.conditions import made_periodic
from stokesmethods.measures.estimation.singularities import Singularities
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.refinement.bisection import Bisection
from stokesmethods.meshing.refinement.subdivision import Nesting, subdivided
from stokesmethods.meshing.topology import determinants
from stokesmethods.support.arrays import Floats

LEAST_GROWTH = 1.6
"""The least growth factor of the cell count. All solves then cost under three times the last."""

_MARKED_ABOVE = 0.1
"""Only cells with more than this fraction of the greatest error are split in one round."""
_MOST_ROUNDS = 14
_CORNER_EXPONENT = 0.55
"""The velocity near a sharp edge goes as about this power of the distance."""
_NEAREST = 0.7
"""A cell that touches a sharp edge counts as this many of its sizes away."""
_SMALLEST = 1e-10
"""No cell below this fraction of the largest coordinate is split: rounding would distort it."""
_SPREAD = {2: 6, 3: 24}
"""By dimension: about how many cells a marked one adds, with those for conformity."""


def refined_where_needed(
    case: Case,
    mesh: Mesh,
    errors: Floats,
    singular: Singularities,
    reduction: float,
    most_cells: int,
) -> tuple[Mesh, Nesting]:
    """A finer mesh, on which the sum of the `errors` by cell should fall by the factor `reduction`.

    It stops short of that at about `most_cells`.
    """
    pairs = case.recipe.periodic
    bisection = Bisection(mesh, [(named_facets(a, mesh), named_facets(b, mesh)) for a, b in pairs])
    coarse, smallest = mesh.points[mesh.cells], _SMALLEST * np.abs(mesh.points).max()
    if not errors.any():
        errors = _sizes(coarse) ** mesh.dimension
    constants = errors / _error_law(coarse, singular, case.degree)
    spread = _SPREAD[mesh.dimension]
    for _ in range(_MOST_ROUNDS):
        parents = bisection.nesting.parents
        corners = bisection.nesting.weights @ coarse[parents]
        predicted = constants[parents] * _error_law(corners, singular, case.degree)
        predicted[_sizes(corners) < smallest] = 0
        order = np.argsort(-predicted)
        # Dörfler's marking: the worst cells that hold the error which is still to be removed.
        surplus = predicted.sum() - errors.sum() / reduction
        needed = predicted[order].cumsum().searchsorted(surplus) + 1 if surplus > 0 else 0
        # A marked cell adds at least half of the usual spread.
        to_grow = np.ceil((LEAST_GROWTH * len(coarse) - len(parents)) / (spread / 2))
        affordable = (most_cells - len(parents)) // spread
        worst = (predicted > _MARKED_ABOVE * predicted.max()).sum()
        count = min(max(needed, to_grow), affordable, worst)
        if count < 1:
            break
        bisection.split(order[: int(count)])
    fine, unsorted = subdivided(mesh, bisection.cells, bisection.nesting)
    fine = made_periodic(fine, pairs)
    return fine, bisection.nesting.reordered(unsorted, fine.points[fine.cells])


def _error_law(corners: Floats, singular: Singularities, degree: int) -> Floats:
    """The squared energy error up to a constant, from a cell's size and any sharp edge nearby."""
    sizes, d = _sizes(corners), corners.shape[2]
    law = sizes ** (d + 2 * degree)
    if not len(singular.points):
        return law
    distances = np.maximum(singular.distances(corners.mean(axis=1)), _NEAREST * sizes)
    return law * distances ** (2 * (_CORNER_EXPONENT - 1 - degree))


def _sizes(corners: Floats) -> Floats:
    return np.abs(determinants(corners[:, 1:] - corners[:, :1])) ** (1 / corners.shape[2])
