"""Patches: the smooth pieces of a boundary between its sharp edges, named by points near them."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stokesmethods.meshing.curving.faceting import SHARPEST, flat_facets, ridges
from stokesmethods.meshing.mesh import Group, Mesh
from stokesmethods.meshing.topology import label_pieces, local_edges
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import position, quoted

_SHARP = (SHARPEST, np.radians(28), np.radians(16))
"""The least angle of a sharp edge, if 0, 1 or 2 of its facets lie on flat walls. The first is
largest because coarse facets on a smooth curve meet at wide angles."""
_TIE = 1e-6
"""Distances that differ by less than this part of the mesh's size are equal."""


def patch_numbers(mesh: Mesh) -> Indices:
    """For each boundary facet, the number of its patch: 0, 1, and so on."""
    sides, angles = ridges(mesh)
    pairs = sides // mesh.dimension
    planes = flat_facets(mesh, sides, angles)[pairs].sum(axis=1)
    links = [pairs[np.abs(angles) < np.take(_SHARP, planes)]]
    # One surface of a CAD model is smooth, however coarse its mesh.
    for shape in (shape for shape in mesh.shapes if not shape.is_faceted):
        links.append(np.column_stack([shape.facets[:-1], shape.facets[1:]]))
    labels = label_pieces(len(mesh.boundary_cells), np.vstack(links))
    return np.unique(labels, return_inverse=True)[1]


def with_patches(mesh: Mesh, patches: Mapping[str, Sequence[Sequence[float]]]) -> Mesh:
    """The mesh with a group for each name, in place of any that had that name.

    Raises:
        InputError: If a point does not single out a patch, or two names get the same one.
    """
    if not patches:
        return mesh
    numbers, groups = patch_numbers(mesh), list(mesh.groups)
    names: dict[int, str] = {}
    for typed, points in patches.items():
        name = unicodedata.normalize("NFC", typed).strip()
        chosen = [_nearest_patch(mesh, numbers, point, f"patches.{typed}") for point in points]
        for patch in chosen:
            if (other := names.setdefault(patch, name)) != name:
                raise InputError(
                    f"the patches {quoted(other)} and {quoted(name)} are one smooth piece of the "
                    "boundary, with no sharp edge between them; `stokesmethods mesh` lists the "
                    "pieces, each with a point on it"
                )
        facets, dimension = np.flatnonzero(np.isin(numbers, chosen)), mesh.dimension - 1
        number = 1 + max((group.number for group in groups), default=0)
        groups = [g for g in groups if (g.dimension, g.name) != (dimension, name)]
        groups.append(Group(dimension, number, name, mesh.boundary_vertices[facets], facets=facets))
    return replace(mesh, groups=tuple(groups))


def facet_distances(corners: Floats, point: Floats) -> Floats:
    """The distance from a point to each segment or triangle with `corners` (facets, d, d)."""
    starts, ends = np.moveaxis(corners[:, local_edges(len(point) - 1)] - point, 2, 0)
    edges = ends - starts
    along = (-(starts * edges).sum(axis=2) / (edges**2).sum(axis=2)).clip(0, 1)
    to_edges = np.linalg.norm(starts + along[..., None] * edges, axis=2).min(axis=1)
    spans, offsets = corners[:, 1:] - corners[:, :1], (point - corners[:, 0])[:, None]
    feet = offsets @ np.linalg.pinv(spans)
    is_inside = (feet >= 0).all(axis=(1, 2)) & (feet.sum(axis=(1, 2)) <= 1)
    return np.where(is_inside, np.linalg.norm(offsets - feet @ spans, axis=(1, 2)), to_edges)


def _nearest_patch(mesh: Mesh, numbers: Indices, point: Sequence[float], where: str) -> int:
    if len(point) != mesh.dimension:
        raise InputError(
            f"{where} has {len(point)} coordinates, but the mesh is {mesh.dimension}D; "
            f"give {mesh.dimension}"
        )
    distances = facet_distances(mesh.points[mesh.boundary_vertices], np.array(point, dtype=float))
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    size, extent = np.linalg.norm(high - low), f"from {position(low)} to {position(high)}"
    nearest = np.unique(numbers[distances <= distances.min() + _TIE * size])
    if distances.min() > size:
        message = (
            f"{where}: {position(point)} is far from the mesh, which reaches {extent}; points are "
            "in the case's unit of length, after any `scale`"
        )
        if len(nearest) > 1:
            raise InputError(message)
        warn(f"{message}.")
    if len(nearest) > 1:
        raise InputError(
            f"{where}: {position(point)} is equally near to {len(nearest)} pieces of the boundary; "
            f"move it to the middle of one. The mesh reaches {extent}"
        )
    return int(nearest[0])
