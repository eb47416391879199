"""Which cell holds a point."""

from functools import reduce

import numpy as np

from stokesmethods.meshing.curving.curves import Curves, paired_map
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.topology import cofactors
from stokesmethods.support.arrays import Floats, Indices

# How far outside a cell, in units of its height, a point still counts as inside.
_SLACK = 1e-8
_CURVED_SLACK = 0.1
"""The further tolerance of a curved cell, as a fraction of its largest node displacement."""
_PAIRS_TESTED_AT_ONCE = 5000
_NEWTON_STEPS, _CONVERGED = 12, 1e-7
"""Newton's method converges quadratically, so a step this short leaves only round-off."""


def locate(corners: Floats, points: Floats) -> tuple[Indices, Floats]:
    """Find points (n, d) among simplices (cells, d + 1, d).

    Returns:
        The cell of each point, or −1 outside the mesh, and its reference coordinates there.
    """
    # A box is its lower corner and its negated upper one. With the cells last, NumPy is fast.
    vertices = np.ascontiguousarray(corners.transpose(1, 2, 0))
    lower, upper = vertices.min(axis=0), vertices.max(axis=0)
    boxes = np.vstack([lower, -upper]) - _SLACK * (upper - lower).max(axis=0)
    found, reference = np.full(len(points), -1), np.zeros(points.shape)

    # Halve the points again and again, each half keeping the cells that reach its bounding box.
    pending = [(np.arange(len(points)), np.arange(len(corners)))]
    while pending:
        batch, cells = pending.pop()
        low, high = points[batch].min(axis=0), points[batch].max(axis=0)
        cells = cells[(boxes.take(cells, axis=1) <= np.append(high, -low)[:, None]).all(axis=0)]
        if len(batch) > 1 and len(batch) * len(cells) > _PAIRS_TESTED_AT_ONCE:
            order = np.argsort(points[batch, (high - low).argmax()])
            pending += [(half, cells) for half in np.array_split(batch[order], 2)]
        elif len(cells):
            origins = corners[cells, :1]
            local = (points[batch] - origins) @ np.linalg.inv(corners[cells, 1:] - origins)
            depth = _least_barycentric(local)
            deepest = depth.argmax(axis=0)
            found[batch] = np.where(depth.max(axis=0) >= -_SLACK, cells[deepest], -1)
            reference[batch] = local[deepest, np.arange(len(batch))]
    return found, reference


def locate_near(
    corners: Floats, curves: Curves, points: Floats, gap: float = 0.0
) -> tuple[Indices, Floats]:
    """As `locate`, with curved cells too. Points up to about `gap` outside move into a cell."""
    found, reference = _locate_curved(corners, curves, points)
    for index in np.flatnonzero(found < 0) if gap else ():
        low, high = corners.min(axis=1) - gap, corners.max(axis=1) + gap
        cells = np.flatnonzero(((low <= points[index]) & (points[index] <= high)).all(axis=1))
        offsets, edges = points[index] - corners[cells, :1], corners[cells, 1:] - corners[cells, :1]
        weights = barycentric((offsets @ np.linalg.inv(edges))[:, 0]).clip(min=0)
        weights /= weights.sum(axis=1, keepdims=True)
        distances = np.linalg.norm(weights[:, None, 1:] @ edges - offsets, axis=(1, 2))
        if distances.min(initial=np.inf) <= 2 * gap:
            found[index], reference[index] = (
                cells[distances.argmin()],
                weights[distances.argmin(), 1:],
            )
    return found, reference


def _locate_curved(corners: Floats, curves: Curves, points: Floats) -> tuple[Indices, Floats]:
    """As `locate`. A point on a curved wall counts as inside, even if the cell just misses it."""
    if not len(curves):
        return locate(corners, points)
    from scipy.spatial import KDTree

    found = np.full(len(points), -1)
    reference: Floats = np.zeros(points.shape)
    straight = np.setdiff1d(np.arange(len(corners)), curves.cells)
    if len(straight):
        found, reference = locate(corners[straight], points)
        found = np.where(found >= 0, straight[found], -1)
    rest = np.flatnonzero(found < 0)
    if not len(rest):
        return found, reference
    curved_corners = corners[curves.cells]
    centres, bulges = (
        curved_corners.mean(axis=1),
        np.linalg.norm(curves.displacements, axis=2).max(axis=1),
    )
    radii = np.linalg.norm(curved_corners - centres[:, None], axis=2).max(axis=1)
    nearby = KDTree(points[rest]).query_ball_point(centres, 1.001 * radii + 2 * bulges)
    cells = np.repeat(np.arange(len(curved_corners)), [len(each) for each in nearby])
    which = rest[np.concatenate(nearby).astype(int)]

    # The pairs of a point and a cell that the straight cell does not rule out.
    inverses = np.linalg.inv(curved_corners[:, 1:] - curved_corners[:, :1])
    local = ((points[which] - curved_corners[cells, 0])[:, None] @ inverses[cells])[:, 0]
    reach = np.abs(curves.displacements @ inverses).sum(axis=2).max(axis=1)
    possible = _least_barycentric(local) > -2 * reach[cells] - _SLACK
    pairs = np.flatnonzero(possible)
    pairs = pairs[np.lexsort([-_least_barycentric(local[pairs]), which[pairs]])]
    # A point is mostly in the cell whose straight form holds it, so the others are tried later.
    is_likeliest = np.diff(which[pairs], prepend=-1) > 0
    best = np.full(len(points), -np.inf)
    for group in (pairs[is_likeliest], pairs[~is_likeliest]):
        group = group[best[which[group]] < 0]
        own, at = cells[group], which[group]
        solved = _inverted_map(
            curved_corners[own], curves.displacements[own], points[at], local[group]
        )
        depths = np.nan_to_num(_least_barycentric(solved), nan=-np.inf)
        slack = _SLACK + _CURVED_SLACK * np.minimum(reach[own], 1)
        inside = np.flatnonzero((depths >= -slack) & (depths > best[at]))
        inside = inside[np.argsort(depths[inside])]  # The deepest is assigned last.
        found[at[inside]], reference[at[inside]] = curves.cells[own[inside]], solved[inside]
        best[at[inside]] = depths[inside]
    return found, reference


def _inverted_map(corners: Floats, displacements: Floats, points: Floats, guess: Floats) -> Floats:
    """Each point's reference coordinates in its own cell, by Newton's method; NaN if it is far."""
    local, active = guess.clip(0, 1), np.arange(len(points))
    steps = np.zeros_like(local)
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        places, tangents = paired_map(corners[active], displacements[active], local[active])
        inverted = cofactors(tangents)
        volumes = (inverted[:, 0] * tangents[:, 0]).sum(axis=1, keepdims=True) + 1e-300
        steps[active] = (inverted @ (points[active] - places)[..., None])[..., 0] / volumes
        local[active] = (local[active] + steps[active]).clip(-0.5, 1.5)
        lengths = np.abs(steps[active]).max(axis=1)
        is_outside = _least_barycentric(local[active]) < -_CURVED_SLACK - 3 * lengths
        active = active[(lengths > _CONVERGED) & ~is_outside]
    return np.where(
        np.abs(steps).max(axis=1, keepdims=True, initial=0) <= _CONVERGED, local, np.nan
    )


def _least_barycentric(reference: Floats) -> Floats:
    """The least barycentric coordinate of points (..., d), which is negative outside the cell."""
    coordinates = np.moveaxis(reference, -1, 0)
    return np.minimum(reduce(np.minimum, coordinates), 1 - sum(coordinates))
