"""Quadrilaterals, hexahedra, prisms and pyramids as simplices that still fit together.

Every element is the cone from its first vertex over the faces that do not hold that vertex, and
every face is split likewise. "First" is in one order of all vertices, so neighbours agree.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from stokesmethods.support.arrays import Floats, Indices

type Polytope = tuple[int, ...]

PLURALS = {
    "Quadrilateral": "quadrilaterals",
    "Hexahedron": "hexahedra",
    "Prism": "prisms",
    "Pyramid": "pyramids",
}
# In Gmsh's numbering, each face going round.
_FACES: dict[str, tuple[Polytope, ...]] = {
    "Quadrilateral": ((0, 1, 2, 3),),
    "Hexahedron": (
        *((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4)),
        *((1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
    ),
    "Prism": ((0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    "Pyramid": ((0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
}
_WIDE_ANGLE = np.radians(135)


def vertex_ranks(points: Floats, blocks: Iterable[tuple[str, Indices]]) -> Indices:
    """Each vertex's place in the global order that decides the diagonals.

    Wide corners come first, since a diagonal must cut them. The rest are ordered by position.
    """
    widest = np.zeros(len(points))
    for shape, vertices in blocks:
        for face in (face for face in _FACES.get(shape, ()) if len(face) == 4):
            quads = vertices[:, face]
            sides = np.roll(points[quads], -1, axis=1) - points[quads]
            sides /= np.maximum(np.linalg.norm(sides, axis=2, keepdims=True), 1e-300)
            before = np.roll(sides, 1, axis=1)
            turns = np.cross(before, sides)
            angles = np.arccos(np.clip(-(before * sides).sum(axis=2), -1, 1))
            is_reflex = (turns * turns.sum(axis=1, keepdims=True)).sum(axis=2) < 0
            np.maximum.at(widest, quads, np.where(is_reflex, 2 * np.pi - angles, angles))
    # Rounding makes translated copies, as on periodic sides, split alike.
    rounded = np.rint((points - points.min(axis=0)) / np.ptp(points, axis=0).max() * 2**27 + 0.123)
    priority = np.where(widest > _WIDE_ANGLE, widest.round(2), 0)
    return np.argsort(np.lexsort([*rounded.T[::-1], -priority]))


def splits(shape: str, ranks: Indices) -> Iterator[tuple[Indices, Polytope]]:
    """Split elements of one `shape`, given the `vertex_ranks` of each (elements, vertices).

    Yields the indices of some elements, and the local vertices of a simplex that all those have.
    """
    orders, kinds = np.unique(np.argsort(np.argsort(ranks)), axis=0, return_inverse=True)
    members: dict[Polytope, list[int]] = {}
    for kind, order in enumerate(orders.tolist()):
        triangles = [t for face in _FACES[shape] for t in _fan(face, order)]
        if shape != "Quadrilateral":
            apex = order.index(0)
            away = (face for face in _FACES[shape] if apex not in face)
            triangles = [(apex, *t) for face in away for t in _fan(face, order)]
        for simplex in triangles:
            members.setdefault(simplex, []).append(kind)
    for simplex, chosen in members.items():
        yield np.flatnonzero(np.isin(kinds, chosen)), simplex


def _fan(face: Polytope, order: list[int]) -> list[Polytope]:
    start = face.index(min(face, key=order.__getitem__))
    first, *rest = face[start:] + face[:start]
    return [(first, *rest[i : i + 2]) for i in range(len(rest) - 1)]
