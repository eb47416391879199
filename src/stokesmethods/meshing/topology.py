"""How cells share facets, computed by sorting."""

from itertools import combinations

import numpy as np

from stokesmethods.support.arrays import Indices


def rank_rows(rows: Indices) -> Indices:
    """Number the distinct rows of non-negative integers 0, 1, ... in lexicographic order."""
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return np.unique(keys, return_inverse=True)[1]


def distinct_rows(rows: Indices) -> Indices:
    """The distinct rows, in lexicographic order."""
    ranks = rank_rows(rows)
    distinct = np.empty((ranks.max(initial=-1) + 1, rows.shape[1]), dtype=np.int64)
    distinct[ranks] = rows
    return distinct


def local_facets(dimension: int) -> Indices:
    """Row `i` holds the local vertices of the facet opposite vertex `i`."""
    return np.array(list(combinations(range(dimension + 1), dimension))[::-1])


def count_edges(cells: Indices) -> int:
    edges = cells[:, list(combinations(range(cells.shape[1]), 2))]
    return int(rank_rows(edges.reshape(-1, 2)).max()) + 1


def label_pieces(count: int, neighbours: Indices) -> Indices:
    """For each of `count` cells, the lowest cell that it reaches through pairs of neighbours."""
    labels = np.arange(count)
    while len(neighbours):
        np.minimum.at(labels, neighbours.max(axis=1), neighbours.min(axis=1))
        while not np.array_equal(labels, shortcut := labels[labels]):
            labels = shortcut
        neighbours = labels[neighbours]
        neighbours = neighbours[neighbours[:, 0] != neighbours[:, 1]]
    return labels
