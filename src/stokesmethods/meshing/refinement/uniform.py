"""Uniform refinement. New vertices lie on the curved cells, whose children follow them."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from stokesmethods.meshing.curving.curves import Curves, positions
from stokesmethods.meshing.mesh import Group, Mesh, build_mesh
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.topology import find_rows, local_edges, rank_rows
from stokesmethods.support.arrays import Floats, Indices

_TIE = 1e-9
"""Diagonals this close in relative length count as equal, so that round-off does not choose."""

# Nodes are the vertices and then the midpoints of `local_edges`. A tetrahedron loses its corners,
# and the octahedron that is left can be split along any of three diagonals.
_CORNERS = [(0, 4, 5, 6), (1, 4, 7, 8), (2, 5, 7, 9), (3, 6, 8, 9)]
_DIAGONALS = {(4, 9): (5, 6, 8, 7), (5, 8): (4, 6, 9, 7), (6, 7): (4, 5, 9, 8)}
_CHILDREN = {
    1: np.array([[(0, 2), (2, 1)]]),
    2: np.array([[(0, 3, 4), (1, 3, 5), (2, 4, 5), (3, 4, 5)]]),
    3: np.array(
        [
            _CORNERS + [(*ends, ring[i - 1], ring[i]) for i in range(4)]
            for ends, ring in _DIAGONALS.items()
        ]
    ),
}


def halved_nodes(dimension: int) -> Floats:
    """The vertices and edge midpoints of the reference cell."""
    vertices = np.eye(dimension + 1)[:, 1:]
    return np.vstack([vertices, *(np.mean(pair, axis=0) for pair in combinations(vertices, 2))])


def children(nodes: Floats) -> Indices:
    """(cells, children, d + 1): the vertices of each cell's children, as local node numbers.

    `nodes` (cells, nodes, d) are the coordinates of its `halved_nodes`. Tetrahedra are split along
    the shortest diagonal, which keeps their shape however often they are refined.
    """
    if nodes.shape[2] == 2:
        return _CHILDREN[2][np.zeros(len(nodes), dtype=int)]
    lengths = np.stack([((nodes[:, a] - nodes[:, b]) ** 2).sum(axis=1) for a, b in _DIAGONALS], 1)
    is_shortest = lengths <= (1 + _TIE) * lengths.min(axis=1, keepdims=True)
    return _CHILDREN[3][is_shortest.argmax(axis=1)]


def refined(mesh: Mesh) -> Mesh:
    """The mesh with every edge halved, and its groups kept."""
    d, count = mesh.dimension, len(mesh.points)
    ends = mesh.cells[:, local_edges(d)].reshape(-1, 2)
    numbers = rank_rows(ends)
    edges = np.empty((numbers.max() + 1, 2), dtype=np.int64)
    edges[numbers] = ends
    points = np.vstack([mesh.points, mesh.points[edges].mean(axis=1)])
    nodes = np.hstack([mesh.cells, count + numbers.reshape(len(mesh.cells), -1)])
    curved, displacements = mesh.curves.cells, mesh.curves.displacements
    corners = mesh.points[mesh.cells[curved]]
    points[nodes[curved, d + 1 :]] = positions(corners, displacements, halved_nodes(d)[d + 1 :])

    local = children(points[nodes])
    cells = np.take_along_axis(nodes[:, None], local, axis=2).reshape(-1, d + 1)

    def offspring(parents: Indices) -> Indices:
        return (2**d * parents[:, None] + np.arange(2**d)).ravel()

    def split(group: Group) -> Group:
        vertices, k = group.vertices, group.dimension
        if len(vertices):
            middles = find_rows(edges, vertices[:, local_edges(k)].reshape(-1, 2))
            middles = middles.reshape(len(vertices), -1)
            own = np.hstack([vertices, count + middles])[(middles >= 0).all(axis=1)]
            vertices = own[:, _CHILDREN[k][0]].reshape(-1, k + 1)
        return replace(group, vertices=vertices, cells=offspring(group.cells))

    kinds, kind_of = np.unique(local[curved].reshape(-1, d + 1), axis=0, return_inverse=True)
    weights = barycentric(mesh.curves.nodes)
    inherited = -weights @ points[cells[offspring(curved)]]
    for number, kind in enumerate(kinds):
        chosen = np.flatnonzero(kind_of == number)
        parents, inside = chosen // 2**d, weights @ halved_nodes(d)[kind]
        inherited[chosen] += positions(corners[parents], displacements[parents], inside)
    curves = Curves.of(offspring(curved), inherited, points[cells[offspring(curved)]])
    fine = build_mesh(points, cells, map(split, mesh.groups), map(split, mesh.shapes), curves)
    return replace(fine, origin=mesh.origin)
