"""Carries the displacements of edges and faces smoothly into a cell.

The optimal order of convergence needs a map whose m-th derivatives are O(hᵐ). Gmsh's inner nodes
do not give that; extending an edge's bulge as λ_a λ_b P(λ_b − λ_a), and a face's likewise, does.
"""

from functools import cache
from itertools import combinations

import numpy as np

from stokesmethods.meshing.polynomials import lattice
from stokesmethods.support.arrays import Floats, Indices


def node_dimensions(dimension: int, order: int) -> Indices:
    """For each node of a cell, the dimension of the vertex, edge, face or cell that it is in."""
    return (lattice(dimension, order) > 0).sum(axis=1) - 1


@cache
def blend(dimension: int, order: int, highest: int) -> Floats:
    """A matrix (nodes, nodes) that extends a cell's displacements to all of its nodes.

    It reads those on edges if `highest` is 1, and those on edges and faces if it is 2.
    """
    weights = lattice(dimension, order) / order
    lower = blend(dimension, order, highest - 1) if highest > 1 else np.zeros((len(weights),) * 2)
    extension = np.zeros_like(lower)
    for entity in combinations(range(dimension + 1), highest + 1) if order > highest else ():
        own = weights[:, entity]
        inside = (own > 0).all(axis=1) & np.isclose(own.sum(axis=1), 1)
        powers = lattice(highest, order - highest - 1)[:, 1:]
        modes = own.prod(axis=1, keepdims=True) * np.prod(
            (own[:, None, 1:] - own[:, None, :1]) ** powers, axis=2
        )
        extension[:, inside] = modes @ np.linalg.inv(modes[inside])
    return lower + extension @ (np.eye(len(weights)) - lower)
