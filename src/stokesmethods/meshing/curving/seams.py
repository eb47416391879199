"""Gmsh cuts a triangulated surface into pieces that it can mesh. These seams are jagged, and are
no part of the shape, so curved cells must not follow them."""

from dataclasses import replace

import numpy as np

from stokesmethods.meshing.curving.from_geometry import Nodes, Projection
from stokesmethods.meshing.mesh import Group, Mesh
from stokesmethods.meshing.patches import patch_numbers
from stokesmethods.support.arrays import Floats


def across_seams(mesh: Mesh, project: Projection) -> tuple[Mesh, Projection]:
    """The mesh without its seams among its `shapes`, and a projection that may cross them."""
    patches = patch_numbers(mesh)
    pieces = [shape for shape in mesh.shapes if shape.dimension == 2]
    neighbours = {
        piece.number: [
            other
            for other in pieces
            if np.isin(other.vertices, piece.vertices).any()
            and np.isin(patches[other.facets], patches[piece.facets]).any()
        ]
        for piece in pieces
    }

    def is_seam(curve: Group) -> bool:
        beside = np.isin(mesh.boundary_vertices, curve.vertices).sum(axis=1) >= 2
        return len(np.unique(patches[beside])) == 1

    def nearest(shape: Group, nodes: Nodes) -> Floats:
        if shape.dimension < 2:
            return project(shape, nodes)
        found = np.array([project(piece, nodes) for piece in neighbours[shape.number]])
        distances = np.linalg.norm(found - nodes.points, axis=2)
        return found[distances.argmin(axis=0), np.arange(len(nodes.points))]

    kept = tuple(shape for shape in mesh.shapes if shape.dimension == 2 or not is_seam(shape))
    return replace(mesh, shapes=kept), nearest
