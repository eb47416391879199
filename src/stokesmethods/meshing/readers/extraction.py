"""Gmsh's elements and groups as a mesh of simplices."""

import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stokesmethods.meshing.curving.curves import Curves
from stokesmethods.meshing.mesh import Group, Mesh, Origin, build_mesh
from stokesmethods.meshing.polynomials import barycentric, lattice_points
from stokesmethods.meshing.readers.session import Gmsh
from stokesmethods.meshing.readers.splitting import PLURALS, splits, vertex_ranks
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn

_SIMPLICES = ("Line", "Triangle", "Tetrahedron")


@dataclass(frozen=True)
class _Block:
    """The elements of one kind on one entity."""

    dimension: int
    entity: int
    kind: int
    shape: str
    order: int
    reference: Floats
    """The vertices of Gmsh's reference element."""
    nodes: Indices

    @property
    def vertices(self) -> Indices:
        return self.nodes[:, : len(self.reference)]

    def simplices(self, ranks: Indices) -> list[tuple[Indices, tuple[int, ...]]]:
        """Pairs of some elements' indices and the local vertices of a simplex in each of them."""
        if self.shape in PLURALS:
            return list(splits(self.shape, ranks[self.vertices]))
        return [(np.arange(len(self.nodes)), tuple(range(self.dimension + 1)))]


def extract_mesh(
    gmsh: Gmsh, path: Path, tagged: list[tuple[int, int, str, list[int]]] | None = None
) -> Mesh:
    """The mesh in Gmsh, with the curvature of any higher-order elements as they give it.

    `tagged` takes the place of Gmsh's physical groups: a dimension, number, name and entities each.
    """
    tags, coordinates, scale = map(np.asarray, gmsh("nodes"))
    points, blocks = scale * coordinates.reshape(-1, 3), _blocks(gmsh, tags)
    d = max((block.dimension for block in blocks), default=0)
    if d < 2:
        raise InputError(
            "it has no triangles or tetrahedra; define a surface or volume, mesh it, and put it "
            "in a Physical Surface or Volume, since Gmsh saves only groups once there is one"
        )
    regions = [block for block in blocks if block.dimension == d]
    ranks = np.zeros(0, dtype=int)
    if split := sorted({PLURALS[block.shape] for block in regions if block.shape in PLURALS}):
        warn(f"{path.name} has {' and '.join(split)}, which were split into simplices")
    if any(block.shape in PLURALS for block in blocks):
        ranks = vertex_ranks(np.nan_to_num(points), ((b.shape, b.vertices) for b in regions))

    order = max(block.order for block in regions)
    rows: dict[tuple[int, int], list[Indices]] = {}
    cells: list[Indices] = []
    owners, curved, displacements = [], [], []
    for block in blocks:
        for elements, simplex in block.simplices(ranks):
            vertices = block.nodes[elements][:, simplex]
            if block.dimension < d:
                rows.setdefault((block.dimension, block.entity), []).append(vertices)
                continue
            if block.order > 1:
                weights = barycentric(lattice_points(d, order))
                local = (weights @ block.reference[list(simplex)]).ravel().tolist()
                basis = np.reshape(gmsh("basis", block.kind, local), (len(weights), -1))
                nodes = points[block.nodes[elements], :d] - points[vertices[:, :1], :d]
                displacements.append(basis @ nodes - weights @ nodes[:, simplex])
                curved.append(sum(map(len, cells)) + np.arange(len(elements)))
            cells.append(vertices)
            owners.append(np.full(len(elements), block.entity))
    all_cells, entity_of = np.vstack(cells), np.concatenate(owners)

    def simplices_of(dimension: int, entities: list[int]) -> Indices:
        found = [part for entity in entities for part in rows.get((dimension, entity), [])]
        return np.vstack([np.zeros((0, dimension + 1), dtype=np.int64), *found])

    groups = [
        Group(
            dimension,
            number,
            unicodedata.normalize("NFC", name).strip(),
            simplices_of(dimension, entities if dimension == d - 1 else []),
            np.flatnonzero(np.isin(entity_of, entities if dimension == d else [])),
        )
        for dimension, number, name, entities in (gmsh("groups") if tagged is None else tagged)
    ]
    shapes = [
        Group(dimension, entity, kind, simplices_of(dimension, [entity]))
        for dimension, entity, kind in gmsh("curved_entities")
        if (dimension, entity) in rows
    ]
    curves = None
    if curved:
        which = np.concatenate(curved)
        curves = Curves.of(which, np.vstack(displacements), points[all_cells[which]])
    mesh = build_mesh(points, all_cells, groups, shapes, curves)
    return replace(mesh, origin=Origin(gmsh("version")))


def _blocks(gmsh: Gmsh, tags: Indices) -> list[_Block]:
    by_tag = np.argsort(tags)
    blocks = []
    for entity, kind, (name, dimension, order, size, local, corners), nodes in gmsh("elements"):
        if (shape := name.split()[0]) not in (*_SIMPLICES, *PLURALS):
            raise InputError(f"it has elements of the kind {shape.lower()}; mesh it without them")
        places = np.searchsorted(tags, nodes, sorter=by_tag).clip(max=len(tags) - 1)
        if not len(tags) or (tags[by_tag[places]] != nodes).any():
            raise InputError("it is damaged (an element has an unknown node); save it again")
        reference = np.pad(np.reshape(local, (size, -1))[:corners], [(0, 0), (0, 3 - dimension)])
        numbers = by_tag[places].reshape(-1, size)
        blocks.append(_Block(dimension, entity, kind, shape, order, reference, numbers))
    return blocks
