"""Mends cells that curving has inverted, as in a thin layer on a curved wall."""

import numpy as np

from stokesmethods.meshing.curving.curves import NEGLIGIBLE, Curves, positions, tangents
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.polynomials import lagrange_gradients, lattice, lattice_points
from stokesmethods.meshing.refinement.uniform import children, halved_nodes
from stokesmethods.meshing.topology import node_keys, rank_rows
from stokesmethods.support.arrays import Floats, Indices, Mask

_GOOD, _USABLE = 0.25, 0.05
"""Thresholds on a cell's quality: its least Jacobian determinant over its greatest."""
_ATTEMPTS, _STIFFENING = 4, 5
"""Each attempt multiplies the stiffness of the cells that are still poor by this factor."""
_FLATTENING, _MOST_FLATTENINGS = 0.7, 4
"""An unusable cell's displacements are scaled by this, at most so often, and then set to zero."""
_REACH = 1.5
"""Nodes may move within this distance of a poor cell, in units of that cell's size."""


def untangled(mesh: Mesh, curves: Curves, pinned: Indices) -> tuple[Curves, Indices]:
    """Curves under which every cell is usable, and the cells that had to be straightened.

    Nothing slides on the boundary facets that are `pinned`.
    """
    if not len(curves):
        return curves, curves.cells
    quality = _quality(mesh.points[mesh.cells[curves.cells]], curves.displacements)
    if quality.min() >= _GOOD:
        return curves, curves.cells[:0]
    # SciPy takes longer to load than most meshes take to read.
    from scipy.spatial import KDTree

    corners = mesh.points[mesh.cells]
    poor = corners[curves.cells[quality < _GOOD]]
    distances, nearest = KDTree(poor.mean(axis=1)).query(corners.mean(axis=1))
    loose = distances <= _REACH * np.linalg.norm(np.ptp(poor, axis=1), axis=1)[nearest]
    around = np.isin(mesh.cells, mesh.cells[loose]).any(axis=1)
    cells = np.union1d(curves.cells, np.flatnonzero(around))

    weights = lattice(mesh.dimension, curves.order)
    nodes = rank_rows(node_keys(mesh.cells[cells], weights)).reshape(len(cells), -1)
    given: Floats = np.zeros((nodes.max() + 1, mesh.dimension))
    given[nodes] = curves.on(cells)
    held, freedom = _constraints(mesh, cells, nodes, given, weights)
    held[nodes[~loose[cells]]] = True
    held[_facet_nodes(mesh, cells, nodes, weights, pinned)[1]] = True

    def qualities(displacements: Floats) -> Floats:
        return _quality(corners[cells], displacements[nodes])

    # Cells that stay poor are made stiffer, until their neighbours have given way.
    attempts, stiffness = [given], np.ones(len(cells))
    for _ in range(_ATTEMPTS):
        spread = _harmonic(corners[cells], stiffness, nodes, given, held, curves.order)
        spread[~held] = np.einsum("nij,nj->ni", freedom[~held], spread[~held])
        attempts.append(spread)
        if not (is_poor := qualities(spread) < _GOOD).any():
            break
        stiffness[is_poor] *= _STIFFENING
    displacements = min(
        attempts, key=lambda each: np.sum((_GOOD - qualities(each)).clip(min=0) ** 2)
    )
    flattened = np.zeros(len(cells), dtype=int)
    while (unusable := qualities(displacements) < _USABLE).any():
        flattened += unusable
        displacements[nodes[unusable]] *= _FLATTENING
        displacements[nodes[flattened > _MOST_FLATTENINGS]] = 0
    return Curves.of(cells, displacements[nodes], corners[cells]), cells[flattened > 0]


def _quality(corners: Floats, displacements: Floats) -> Floats:
    """Each cell's least det J over its greatest, also counting its refined, straight children."""
    d = corners.shape[2]
    straight = np.linalg.det(corners[:, 1:] - corners[:, :1])[:, None]
    samples = lattice_points(d, 6 if d == 2 else 4)
    ratios = np.linalg.det(tangents(corners, displacements, samples)) / straight
    halved, cells = positions(corners, displacements, halved_nodes(d)), np.arange(len(corners))
    local = children(halved)
    parts, reference = halved[cells[:, None, None], local], halved_nodes(d)[local]
    volumes = [np.linalg.det(each[:, :, 1:] - each[:, :, :1]) for each in (parts, reference)]
    ratios = np.hstack([ratios, volumes[0] / volumes[1] / straight])
    return ratios.min(axis=1) / np.abs(ratios).max(axis=1)


def _facet_nodes(
    mesh: Mesh, cells: Indices, nodes: Indices, weights: Indices, facets: Indices
) -> tuple[Indices, Indices]:
    """The boundary `facets` that belong to `cells`, and the node numbers on each."""
    facets = facets[np.isin(mesh.boundary_cells[facets], cells)]
    on_sides = np.array([np.flatnonzero(side == 0) for side in weights.T])
    places = cells.searchsorted(mesh.boundary_cells[facets])
    return facets, nodes[places[:, None], on_sides[mesh.boundary_sides[facets]]]


def _constraints(
    mesh: Mesh, cells: Indices, nodes: Indices, displacements: Floats, weights: Indices
) -> tuple[Mask, Floats]:
    """A mask of the fixed nodes, and projectors (nodes, d, d) onto each node's free directions."""
    d = mesh.dimension
    held = np.zeros(len(displacements), dtype=bool)
    held[nodes[:, (weights > 0).sum(axis=1) == 1]] = True
    on_edges = nodes[:, (weights > 0).sum(axis=1) == 2]
    held[on_edges] |= displacements[on_edges].any(axis=2)

    facets, on_facets = _facet_nodes(
        mesh, cells, nodes, weights, np.arange(len(mesh.boundary_cells))
    )
    normals = mesh.boundary_normals[facets]
    areas = np.linalg.norm(normals, axis=1)
    normals /= areas[:, None]
    rises = np.abs(np.einsum("fni,fi->fn", displacements[on_facets], normals)).max(
        axis=1, initial=0
    )
    held[on_facets[rises > NEGLIGIBLE * areas ** (1 / (d - 1))]] = True
    # Nodes on flat walls slide along them.
    barred = np.zeros((len(displacements), d, d))
    np.add.at(barred, on_facets, (normals[:, :, None] * normals[:, None])[:, None])
    strengths, directions = np.linalg.eigh(barred)
    return held, directions * (strengths < 1e-12)[:, None] @ directions.mT


def _harmonic(
    corners: Floats, stiffness: Floats, nodes: Indices, given: Floats, held: Mask, order: int
) -> Floats:
    """Extend the `held` nodes' displacements harmonically to the other nodes.

    Cells are not weighted by volume, so small ones are stiff and a thin layer moves as one.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    d = corners.shape[2]
    samples = lattice_points(d, order + 1)
    gradients = lagrange_gradients(lattice_points(d, order), samples)
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    matrices = np.tensordot(
        stiffness[:, None, None] * inverses.mT @ inverses,
        np.einsum("qri,qsj->rsij", gradients, gradients),
    )
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None])
    matrix = sparse.csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())))[~held]
    displacements = given.copy()
    if not held.all():
        factors = splu(matrix[:, ~held].tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True})
        displacements[~held] = factors.solve(-(matrix[:, held] @ given[held]))
    return displacements
