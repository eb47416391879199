"""How cells share facets, computed by sorting."""

from itertools import combinations

import numpy as np

from stokesmethods.support.arrays import Floats, Indices


def rank_rows(rows: Indices) -> Indices:
    """Number the distinct rows of non-negative integers 0, 1, ... in lexicographic order."""
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return np.unique(keys, return_inverse=True)[1]


def find_rows(table: Indices, rows: Indices) -> Indices:
    """For each of `rows`, a place in `table` that holds it, or −1."""
    ranks = rank_rows(np.vstack([table, rows]))
    places = np.full(len(ranks), -1)
    places[ranks[: len(table)]] = np.arange(len(table))
    return places[ranks[len(table) :]]


def node_keys(simplices: Indices, weights: Indices, width: int = 0) -> Indices:
    """(simplices · nodes, d + 1): a key for each node, equal wherever simplices share that node.

    `weights` (nodes, d + 1) are integer barycentric coordinates, as from `lattice`. Keys are padded
    to `width` columns, so that those of cells, facets and edges can be compared.
    """
    base = weights.max(initial=0) + 1
    keys = np.where(weights > 0, base * simplices[:, None].astype(np.int64) + weights, 0)
    keys = np.sort(keys.reshape(-1, weights.shape[1]), axis=1)
    return np.pad(keys, [(0, 0), (max(width - weights.shape[1], 0), 0)])


def neighbouring_sides(facets: Indices) -> Indices:
    """(pairs, 2): the pairs of indices at which `facets` holds the same number.

    Given the facet number of each side of each cell, these are the two sides of interior facets.
    """
    numbers, order = np.divmod(np.sort(facets * len(facets) + np.arange(len(facets))), len(facets))
    shared = np.flatnonzero(np.diff(numbers) == 0)
    return np.column_stack([order[shared], order[shared + 1]])


def area_normals(corners: Floats) -> Floats:
    """(cells, d + 1, d): outward normals of straight cells' facets, scaled by their measure."""
    edges, d = corners[:, 1:] - corners[:, :1], corners.shape[2]
    inward = cofactors(edges)
    inward *= np.sign(np.einsum("ci,ci->c", inward[:, 0], edges[:, 0]))[:, None, None]
    return np.concatenate([inward.sum(axis=1, keepdims=True), -inward], axis=1) / (d - 1)


def cofactors(matrices: Floats) -> Floats:
    """det(A) A⁻ᵀ, for matrices (..., d, d)."""
    if matrices.shape[-1] == 2:
        return matrices[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
    return np.cross(matrices[..., [1, 2, 0], :], matrices[..., [2, 0, 1], :])


def determinants(matrices: Floats) -> Floats:
    """`numpy.linalg.det` for matrices (..., d, d), several times as fast."""
    a, b, *c = np.moveaxis(matrices, (-2, -1), (0, 1))
    if not c:
        return a[0] * b[1] - a[1] * b[0]
    return sum(a[i] * (b[i - 2] * c[0][i - 1] - b[i - 1] * c[0][i - 2]) for i in range(3))


def local_edges(dimension: int) -> Indices:
    return np.array(list(combinations(range(dimension + 1), 2)))


def local_facets(dimension: int) -> Indices:
    """Row `i` holds the local vertices of the facet opposite vertex `i`."""
    return np.array(list(combinations(range(dimension + 1), dimension))[::-1])


def count_edges(cells: Indices) -> int:
    first, second = (cells[:, ends] for ends in local_edges(cells.shape[1] - 1).T)
    keys = np.sort(first * (cells.max() + 1) + second, axis=None)
    return int(np.count_nonzero(np.diff(keys))) + 1


def label_pieces(count: int, neighbours: Indices) -> Indices:
    """Connected components of a graph with `count` nodes and the edges `neighbours` (n, 2).

    Each node is labelled with the lowest node of its component.
    """
    labels = np.arange(count)
    while len(neighbours):
        np.minimum.at(labels, neighbours.max(axis=1), neighbours.min(axis=1))
        while not np.array_equal(labels, shortcut := labels[labels]):
            labels = shortcut
        neighbours = labels[neighbours]
        neighbours = neighbours[neighbours[:, 0] != neighbours[:, 1]]
    return labels
