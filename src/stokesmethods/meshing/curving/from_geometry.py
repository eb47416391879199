"""Curves the cells along a geometry's curves and surfaces, or as a higher-order file has them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stokesmethods.meshing.curving.blending import blend, node_dimensions
from stokesmethods.meshing.curving.curves import NEGLIGIBLE, Curves, tangents
from stokesmethods.meshing.mesh import Group, Mesh
from stokesmethods.meshing.polynomials import lattice
from stokesmethods.meshing.topology import node_keys, rank_rows
from stokesmethods.support.arrays import Floats, Indices, Mask


class Nodes(NamedTuple):
    """Higher-order nodes that are to be projected onto a curve or surface."""

    points: Floats
    simplices: Indices
    """For each point, the row of the shape's `vertices` (an edge or facet) that it lies in."""
    weights: Floats
    """Its barycentric coordinates there."""


type Projection = Callable[[Group, Nodes], Floats]
"""Maps a curve or surface, and nodes near it, to the nearest points (n, d) on it."""

_FURTHEST = 0.6
"""A projection further than this fraction of the facet's size has hit another part of the shape."""


def along_shapes(mesh: Mesh, shapes: list[Group], order: int, project: Projection) -> Curves:
    """Displacements that put the nodes of edges, and then of faces, on the `shapes` they lie in."""
    d = mesh.dimension
    if not shapes:
        return Curves.none(d)
    shapes = sorted(shapes, key=lambda shape: -shape.dimension)  # Curves override surfaces.
    touched = np.concatenate([shape.vertices.ravel() for shape in shapes])
    near = np.flatnonzero(np.isin(mesh.cells, touched).sum(axis=1) >= 2)
    parts = [mesh.cells[near], *(shape.vertices for shape in shapes)]
    keys = [node_keys(part, lattice(part.shape[1] - 1, order), d + 1) for part in parts]
    flat = rank_rows(np.vstack(keys))
    in_cells, *in_shapes = (
        numbers.reshape(len(part), -1)
        for part, numbers in zip(
            parts, np.split(flat, np.cumsum([len(each) for each in keys[:-1]])), strict=True
        )
    )

    displacements = np.zeros((flat.max() + 1, d))
    for level in range(1, d):
        for shape, numbers in zip(shapes, in_shapes, strict=True):
            on_level = node_dimensions(shape.dimension, order) == level
            if not on_level.any():
                continue
            nodes, first = np.unique(numbers[:, on_level], return_index=True)
            simplices, places = np.divmod(first, on_level.sum())
            corners = mesh.points[shape.vertices[simplices]]
            weights = lattice(shape.dimension, order)[on_level] / order
            straight = (weights @ corners)[np.arange(len(nodes)), places]
            sizes = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
            near_shape = straight + displacements[nodes] * (level > 1)
            found = project(shape, Nodes(near_shape, simplices, weights[places])) - straight
            moves = np.linalg.norm(found, axis=1)
            found[moves < NEGLIGIBLE * sizes] = 0
            plausible = moves < _FURTHEST * sizes
            displacements[nodes[plausible]] = found[plausible]
        displacements[in_cells] = blend(d, order, level) @ displacements[in_cells]
    return Curves.of(near, displacements[in_cells], mesh.points[mesh.cells[near]])


def with_smooth_interiors(mesh: Mesh) -> Curves:
    """The curves of a higher-order file, with the inner nodes placed anew by `blending`.

    Edges keep their nodes, and curved faces keep their shape.
    """
    d, curves = mesh.dimension, mesh.curves
    if curves.order < 3:
        return curves
    corners, weights = mesh.points[mesh.cells[curves.cells]], lattice(d, curves.order)
    dimensions = node_dimensions(d, curves.order)
    displacements = blend(d, curves.order, 1) @ curves.displacements
    sizes = np.ptp(corners, axis=1).max(axis=1)
    moved: Mask = np.abs(curves.displacements).max(axis=2) > NEGLIGIBLE * sizes[:, None]
    for side in range(4) if d == 3 else ():
        on_side = np.equal(weights[:, side], 0)
        inner = on_side & (dimensions == 2)
        edges = [on_side & (weights[:, other] == 0) for other in range(4) if other != side]
        # With one curved edge it is a face between cells, and has no shape of its own to keep.
        is_curved_face = (
            np.count_nonzero([moved[:, edge].any(axis=1) for edge in edges], axis=0) >= 2
        )
        direction = np.vstack([np.ones(3), -np.eye(3)])[side]
        normals = np.linalg.inv(tangents(corners, displacements, curves.nodes[inner])) @ direction
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        gaps = ((curves.displacements - displacements)[:, inner] * normals).sum(
            axis=2, keepdims=True
        )
        displacements[:, inner] += is_curved_face[:, None, None] * gaps * normals
    return Curves(curves.cells, blend(d, curves.order, d - 1) @ displacements)
