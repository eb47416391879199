"""Which cell holds a point."""

import numpy as np

from stokesmethods.support.arrays import Floats, Indices

# How far outside a cell, in units of its height, a point still counts as inside.
_SLACK = 1e-8
_PAIRS_TESTED_AT_ONCE = 5000


def locate(corners: Floats, points: Floats) -> tuple[Indices, Floats]:
    """Find points (n, d) among simplices (cells, d + 1, d).

    Returns:
        The cell of each point, or −1 outside the mesh, and its reference coordinates there.
    """
    lower, upper = corners.min(axis=1), corners.max(axis=1)
    margin = _SLACK * (upper - lower).max(axis=1, keepdims=True)
    lower, upper = lower - margin, upper + margin
    found, reference = np.full(len(points), -1), np.zeros(points.shape)

    # Halve the points again and again, each half keeping the cells that reach its bounding box.
    pending = [(np.arange(len(points)), np.arange(len(corners)))]
    while pending:
        batch, cells = pending.pop()
        low, high = points[batch].min(axis=0), points[batch].max(axis=0)
        cells = cells[((lower[cells] <= high) & (upper[cells] >= low)).all(axis=1)]
        if len(batch) > 1 and len(batch) * len(cells) > _PAIRS_TESTED_AT_ONCE:
            order = np.argsort(points[batch, (high - low).argmax()])
            pending += [(half, cells) for half in np.array_split(batch[order], 2)]
        elif len(cells):
            origins = corners[cells, :1]
            local = (points[batch] - origins) @ np.linalg.inv(corners[cells, 1:] - origins)
            depth = np.minimum(local.min(axis=2), 1 - local.sum(axis=2))
            deepest = depth.argmax(axis=0)
            found[batch] = np.where(depth.max(axis=0) >= -_SLACK, cells[deepest], -1)
            reference[batch] = local[deepest, np.arange(len(batch))]
    return found, reference
