"""Boundaries that are translated copies of each other."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from stokesmethods.meshing.mesh import Mesh, build_mesh
from stokesmethods.meshing.topology import find_rows, label_pieces
from stokesmethods.support.arrays import Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position

_TOLERANCE = 1e-5
"""How far a vertex may be from its translated twin, as a fraction of its facet's shortest edge."""


def twin_facets(mesh: Mesh, first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """For each boundary facet of `first`, its copy in `second`, and the copies of its vertices.

    Raises:
        InputError: If one boundary's mesh is not a translate of the other's.
    """
    from scipy.spatial import KDTree

    if np.intersect1d(first, second).size:
        raise InputError("they share facets; name two opposite sides")
    ours, theirs = mesh.boundary_vertices[first], mesh.boundary_vertices[second]
    here, there = mesh.points[ours], mesh.points[np.unique(theirs)]
    shift = there.min(axis=0) - here.min(axis=(0, 1))
    gaps, nearest = KDTree(there).query(here + shift)
    copies = np.unique(theirs)[nearest]
    twins = find_rows(theirs, np.sort(copies, axis=1))
    shortest = np.linalg.norm(here - np.roll(here, 1, axis=1), axis=2).min(axis=1)
    unmatched = (twins < 0) | (gaps.max(axis=1) > _TOLERANCE * shortest)
    if unmatched.any() or len(first) != len(second):
        raise InputError(
            f"one is not a translated copy of the other ({len(first)} and {len(second)} facets; "
            f"see near {position(here[unmatched.argmax()].mean(axis=0))}); give both sides the "
            "same shape, and mesh them alike (Periodic Curve or Periodic Surface in Gmsh)"
        )
    normals = mesh.boundary_normals
    if (np.einsum("fi,fi->f", normals[first], normals[second[twins]]) > 0).any():
        raise InputError("they face the same way; name two opposite sides")
    return second[twins], copies


def with_twins_alike(mesh: Mesh, pairs: Iterable[tuple[Indices, Indices]]) -> Mesh:
    """Renumber the points so that each facet and its twin list their vertices in the same order."""
    links = [np.zeros((0, 2), dtype=np.int64)]
    for first, second in pairs:
        copies = twin_facets(mesh, first, second)[1]
        links.append(np.column_stack([mesh.boundary_vertices[first].ravel(), copies.ravel()]))
    originals = label_pieces(len(mesh.points), np.vstack(links))
    # One facet may hold two copies of a vertex, which a skew direction puts in order.
    along = mesh.points @ np.sqrt([2, 3, 5])[: mesh.dimension]
    ranks = np.argsort(np.lexsort([along, originals]))
    alike = build_mesh(mesh.points, mesh.cells, mesh.groups, (), mesh.curves, ranks)
    return replace(alike, origin=mesh.origin)
