"""Whether cells that touch are joined: hidden walls, slits and separate pieces."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stokesmethods.meshing.locating import locate
from stokesmethods.meshing.mesh import Mesh, build_mesh
from stokesmethods.meshing.topology import (
    area_normals,
    determinants,
    label_pieces,
    local_facets,
    neighbouring_sides,
    rank_rows,
)
from stokesmethods.support.arrays import Indices, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import position

_POCKET = 0.2
"""The largest separate piece that is dropped, as a fraction of the main one's volume."""
_PROBE_DEPTH = 1e-5
"""How far outside a boundary facet to look for a cell, in units of its own cell's height."""
_SAME_VERTEX = 1e-6
"""Vertices of two facets coincide if they are within this fraction of the facet's size."""


def in_one_piece(mesh: Mesh, path: Path) -> Mesh:
    """The mesh without its pockets: small pieces that share no facet with the main one.

    Raises:
        InputError: If cells touch without sharing a facet, or there is a second large piece.
    """
    d, corners = mesh.dimension, mesh.points[mesh.cells]
    facets = rank_rows(mesh.cells[:, local_facets(d)].reshape(-1, d))
    labels = label_pieces(len(mesh.cells), neighbouring_sides(facets) // (d + 1))
    volumes = np.bincount(labels, np.abs(determinants(corners[:, 1:] - corners[:, :1])))
    main, pieces = volumes.argmax(), np.flatnonzero(volumes)
    others = pieces[pieces != main]

    covered, is_slit = _covered_facets(mesh)
    centres = mesh.points[mesh.boundary_vertices].mean(axis=1)
    if (hidden := covered & ~is_slit).any():
        place = position(_most_central(centres[hidden]))
        raise InputError(
            f"cells touch or overlap without sharing facets near {place}, as at a hanging node "
            "or between unmatched blocks, which would act as a wall; make "
            "the blocks share their curves or surfaces (Coherence or BooleanFragments in Gmsh), "
            "and cut obstacles out (BooleanDifference)"
        )
    attached = np.isin(others, labels[mesh.boundary_cells[covered]])
    if (refused := others[attached | (volumes[others] > _POCKET * volumes[main])]).size:
        here, there = (position(corners[cell].mean(axis=0)) for cell in (main, refused[0]))
        raise InputError(
            f"it is in {len(pieces)} disconnected pieces that share no facet, with cells at "
            f"{here} and {there}; solve each piece on its own, or join them "
            "in Gmsh (Coherence or BooleanFragments). If the file was cut off, copy it again"
        )
    if covered.any():
        # Points are sorted by coordinate, so duplicates are adjacent.
        twins = mesh.points[1:][(mesh.points[1:] == mesh.points[:-1]).all(axis=1)]
        warn(
            f"{path.name} has two nodes at {position([*twins, *centres[covered]][0])}, so the "
            "facets there are boundary, not interior. If no slit is meant, merge them (Coherence "
            "in Gmsh)."
        )
    if not others.size:
        return mesh
    warn(
        f"{path.name}: dropped {len(others)} dead pocket(s) that no flow can reach, with "
        f"{volumes[others].sum() / volumes.sum():.2%} of the volume; one is at "
        f"{position(corners[others[0]].mean(axis=0))}"
    )
    return _without_pockets(mesh, labels, main)


def _covered_facets(mesh: Mesh) -> tuple[Mask, Mask]:
    """The boundary facets with a cell just outside, and those that lie exactly on another."""
    corners, normals = mesh.points[mesh.boundary_vertices], mesh.boundary_normals
    cells = mesh.points[mesh.cells[mesh.boundary_cells]]
    opposite = cells[np.arange(len(cells)), mesh.boundary_sides]
    heights = np.einsum("fi,fi->f", corners[:, 0] - opposite, normals) / (normals**2).sum(axis=1)
    # Off centre, so that the probe does not land on an edge of a regular neighbour.
    weights = np.sqrt([2, 3, 5])[: mesh.dimension]
    probes = (weights / weights.sum()) @ corners + _PROBE_DEPTH * heights[:, None] * normals
    found, reference = locate(mesh.points[mesh.cells], probes)
    covered = (found >= 0) & (found != mesh.boundary_cells)

    nearest = np.column_stack([1 - reference.sum(axis=1), reference])[covered].argmin(axis=1)
    across = mesh.points[mesh.cells[found[covered, None], local_facets(mesh.dimension)[nearest]]]
    gaps = np.linalg.norm(corners[covered, :, None] - across[:, None], axis=3).min(axis=2)
    facing = area_normals(mesh.points[mesh.cells[found[covered]]])[np.arange(len(gaps)), nearest]
    coincides = gaps.max(axis=1) < _SAME_VERTEX * np.ptp(corners[covered], axis=1).max(axis=1)
    is_slit = np.zeros_like(covered)
    is_slit[covered] = coincides & (np.einsum("fi,fi->f", facing, normals[covered]) < 0)
    return covered, is_slit


def _most_central(points: np.ndarray) -> np.ndarray:
    return points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]


def _without_pockets(mesh: Mesh, labels: Indices, main: np.integer) -> Mesh:
    kept = np.flatnonzero(labels == main)
    touched: dict[int, list[int]] = {}
    groups = []
    for group in mesh.groups:
        pieces = labels[mesh.boundary_cells[group.facets]]
        for piece in set(pieces.tolist()) - {main}:
            touched.setdefault(piece, []).append(group.number)
        # A boundary that lies wholly on pockets stays, as a detached one, to be named later.
        if (pieces == main).any():
            on_pockets = np.isin(group.vertices, mesh.cells[kept], invert=True).any(axis=1)
            group = replace(group, vertices=group.vertices[~on_pockets])
        groups.append(replace(group, cells=np.flatnonzero(np.isin(kept, group.cells))))
    rest = build_mesh(mesh.points, mesh.cells[kept], groups, mesh.shapes, mesh.curves.within(kept))
    return replace(rest, origin=replace(mesh.origin, pockets=tuple(map(tuple, touched.values()))))
