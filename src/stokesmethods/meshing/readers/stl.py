"""A triangulated surface as the boundary of a volume, with its open ends capped."""

import math
from itertools import permutations

import numpy as np

from stokesmethods.meshing.readers.gmsh_files import plain_copy
from stokesmethods.meshing.readers.session import Gmsh, GmshError
from stokesmethods.meshing.topology import label_pieces, neighbouring_sides, rank_rows
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.text import as_utf8, with_unix_lines
from stokesmethods.support.wording import position

_SHARP = math.radians(40)
"""Triangles that meet at a wider angle have an edge between them, which the mesh keeps."""
_WARPED = 0.1
"""An open end is capped if its rim is planar to within this fraction of its radius."""
_SMALL_PIECE = 50
"""The most triangles in each of Gmsh's parametrised pieces, on the second attempt."""
_HEADER_BYTES, _TRIANGLE_BYTES = 84, 50
_LEAST_AREA = 0.5
"""A floor on the surface area around a grid node, in units of spacing². A node with less only
grazes the surface, and its curvature is unreliable."""
_MOST_LISTED, _TINY, _ROUND_OFF = 5, 1e-200, 1e-7


class TriangulatedSurface:
    """Reads an STL file into Gmsh, and has Gmsh enclose a volume with it."""

    def __init__(self, gmsh: Gmsh, content: bytes) -> None:
        points, triangles = _read(gmsh, content)
        # Side s is the edge opposite vertex s % 3 of triangle s // 3.
        sides = triangles[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2)
        edges = rank_rows(np.sort(sides, axis=1))
        uses = np.bincount(edges)[edges]
        if (uses > 2).any():
            place = position(points[sides[uses.argmax(), 0]])
            raise InputError(
                f"more than two triangles meet at the edge near {place}; remove inner walls and "
                "doubled triangles, in MeshLab or a like program"
            )
        _check_open_ends(points, sides[uses == 1])
        try:
            gmsh("enclose", _SHARP)
        except GmshError:  # Gmsh's own cuts of a closed surface can leave pieces that are no discs.
            gmsh("start_again", _SMALL_PIECE)
            _read(gmsh, content)
            gmsh("enclose", _SHARP)

        corners = points[triangles] - points[triangles].mean(axis=(0, 1))
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        areas = np.linalg.norm(normals, axis=1).clip(_TINY) / 2
        self.area = float(areas.sum())
        self.volume = float(abs(np.linalg.det(corners).sum()) / 6)
        """Without the cones over any open ends."""

        # The edges across which the surface is smooth, each with the two triangles beside it.
        pairs = neighbouring_sides(edges)
        starts, ends = points[sides[pairs[:, 0]]].swapaxes(0, 1)
        first, second = (normals / (2 * areas[:, None]))[pairs.T // 3]
        second[sides[pairs[:, 0], 0] == sides[pairs[:, 1], 0]] *= -1  # It faces the other way.
        lengths = np.linalg.norm(ends - starts, axis=1)
        sines = (np.cross(first, second) * (ends - starts)).sum(axis=1) / lengths
        angles = np.arctan2(sines, (first * second).sum(axis=1))
        self._angles = angles * (np.abs(angles) < _SHARP)
        self._starts, self._edges, self._lengths = starts, ends - starts, lengths
        perimeters = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).sum(axis=1)
        self._shares = lengths * (areas / perimeters)[pairs // 3].sum(axis=1)
        """Each edge's share of the area."""

        # A chord of width w, at an angle θ to the next, cuts θw²/12 off the curve.
        widths = 2 * areas[pairs // 3].min(axis=1) / lengths
        self.gap = float(np.abs(self._angles) * lengths @ widths**2 / 12 / self.area)
        """The mean distance from the smooth surface through its vertices."""

    def sizes(self, spacing: float, cells_per_circle: int) -> dict[tuple[int, ...], float]:
        """At the nodes of a grid near the surface, the cell size that its curvature asks for.

        That is the mean curvature tensor of Cohen-Steiner and Morvan, in which noise cancels.
        """
        counts = np.ceil(self._lengths / spacing).astype(int)
        edge = np.repeat(np.arange(len(counts)), counts)
        along = (np.arange(len(edge)) - (counts.cumsum() - counts)[edge] + 0.5) / counts[edge]
        boxes = np.floor((self._starts[edge] + along[:, None] * self._edges[edge]) / spacing)
        boxes, box = np.unique(boxes.astype(int), axis=0, return_inverse=True)
        tensors = np.einsum("e,ei,ej->eij", self._angles / self._lengths, self._edges, self._edges)
        by_edge = np.column_stack([tensors.reshape(-1, 9), self._shares]) / counts[:, None]
        by_box = np.zeros((len(boxes), by_edge.shape[1]))
        np.add.at(by_box, box, by_edge[edge])

        corners = (boxes[:, None] + list(np.ndindex(2, 2, 2))).reshape(-1, 3)
        nodes, node = np.unique(corners, axis=0, return_inverse=True)
        sums = np.zeros((len(nodes), by_box.shape[1]))
        np.add.at(sums, node, by_box.repeat(8, axis=0))
        bending = np.abs(np.linalg.eigvalsh(sums[:, :9].reshape(-1, 3, 3))).max(axis=1)
        radii = np.maximum(sums[:, 9], _LEAST_AREA * spacing**2) / bending.clip(_TINY)
        sizes = 2 * np.pi * radii / cells_per_circle
        return dict(zip(map(tuple, nodes.tolist()), sizes.tolist(), strict=True))


def _read(gmsh: Gmsh, content: bytes) -> tuple[Floats, Indices]:
    """The points by Gmsh's tags, which start from 1, and the triangles."""
    with plain_copy(_checked_content(content), ".stl") as copy:
        if not gmsh("open_mesh", str(copy), len(content), False):
            raise InputError("it is damaged or holds no triangles; export or copy it again")
    tags, coordinates, _ = map(np.asarray, gmsh("nodes"))
    points = np.zeros((tags.max() + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    nodes = np.concatenate([nodes for *_, nodes in gmsh("elements")])
    return points, nodes.astype(np.int64).reshape(-1, 3)


def _checked_content(content: bytes) -> bytes:
    """The bytes for Gmsh. Refuses a truncated file, which would pass as an open surface."""
    count = int.from_bytes(content[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    is_text = (text := as_utf8(content)).lstrip()[:5].lower() == b"solid" and b"\0" not in text
    if not is_text and len(content) >= _HEADER_BYTES + count * _TRIANGLE_BYTES:
        return b"binary" + content[6:]  # Some programs start these with "solid" too.
    if is_text and b"endsolid" in text[-1000:].lower():
        return with_unix_lines(text).lstrip()
    raise InputError("it is cut off or is no STL file; export or copy it again")


def _check_open_ends(points: Floats, rim_edges: Indices) -> None:
    """Refuse the ends that a plane cannot close."""
    if not len(rim_edges):
        return
    vertices, meeting = np.unique(rim_edges, return_counts=True)
    rims = label_pieces(len(points), rim_edges)[vertices]
    refused, planes = [], []
    for rim in np.unique(rims):
        own = points[vertices[rims == rim]]
        centre = own.mean(axis=0)
        centre[np.abs(centre) < _ROUND_OFF * np.ptp(own)] = 0
        offsets = own - centre
        radius = np.linalg.norm(offsets, axis=1).max()
        normal = np.linalg.svd(offsets, full_matrices=False)[2][-1]
        if np.abs(offsets @ normal).max() > _WARPED * radius or (meeting[rims == rim] != 2).any():
            refused.append(f"one {2 * radius:.3g} across around {position(centre)}")
        planes.append((centre, normal, radius, np.linalg.norm(offsets, axis=1).min()))
    for (centre, normal, radius, least_radius), (inner, _, inner_radius, _) in permutations(
        planes, 2
    ):
        is_level = abs((inner - centre) @ normal) < _WARPED * inner_radius
        if is_level and inner_radius < radius and np.linalg.norm(inner - centre) < least_radius:
            raise InputError(
                f"its open end around {position(centre)} is a ring, with one rim inside another; "
                "close it, or export the part as STEP"
            )
    if refused:
        raise InputError(
            f"its surface has {len(refused)} open end(s) or hole(s) that no plane can cap: "
            f"{', '.join(refused[:_MOST_LISTED])}. Cut each end with a plane, or close it"
        )
    if np.linalg.matrix_rank(points[1:] - points[1:].mean(axis=0)) < 3:
        raise InputError("its surface is flat, and encloses no volume; export the whole part")
