"""Another program's mesh as plain arrays, which Gmsh then treats like one that it has read."""

from array import array
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.readers.extraction import extract_mesh
from stokesmethods.meshing.readers.session import Gmsh
from stokesmethods.meshing.topology import rank_rows
from stokesmethods.support.arrays import Floats, Indices, Mask
from stokesmethods.support.errors import InputError

DIMENSIONS = {"line": 1, "triangle": 2, "quadrangle": 2} | dict.fromkeys(
    ("tetrahedron", "hexahedron", "prism", "pyramid"), 3
)
"""By Gmsh's name for a family of elements."""


class Tag(NamedTuple):
    """Marks a boundary or a region. One without a number is given the next free one."""

    number: int | None
    name: str = ""


@dataclass(frozen=True)
class ElementBlock:
    family: str
    nodes: Indices
    """(elements, nodes), in Gmsh's order."""
    tags: dict[Tag, Mask] = field(default_factory=dict)
    """For each tag, which elements have it."""

    @property
    def dimension(self) -> int:
        return DIMENSIONS[self.family]


@dataclass(frozen=True)
class ElementMesh:
    """Cells, and the facets that have tags."""

    points: Floats
    blocks: list[ElementBlock]
    from_nodes: frozenset[str] = frozenset()
    """The names of the boundaries that the file gave as sets of nodes."""


def by_value(values: Indices) -> dict[Tag, Mask]:
    """A tag for each number among the elements' `values`."""
    return {Tag(number): values == number for number in np.unique(values).tolist()}


def mesh_of(gmsh: Gmsh, elements: ElementMesh, path: Path) -> Mesh:
    """The elements as a checked mesh of simplices. `path` names it in warnings."""
    parts: list[tuple[str, int, array]] = []
    members: dict[tuple[int, Tag], list[int]] = {}
    for block in (block for block in elements.blocks if len(block.nodes)):
        if block.nodes.min() < 0 or block.nodes.max() >= len(elements.points):
            raise InputError("it is damaged (an element has an unknown node); save it again")
        # Gmsh keeps groups by entity, so each combination of tags needs an entity.
        table = np.column_stack([np.zeros(len(block.nodes), np.int8), *block.tags.values()])
        combinations = rank_rows(table)
        for combination, first in zip(*np.unique(combinations, return_index=True), strict=True):
            for tag in (tag for tag, has_it in block.tags.items() if has_it[first]):
                members.setdefault((block.dimension, tag), []).append(len(parts))
            nodes = (block.nodes[combinations == combination] + 1).astype(np.uint64)
            parts.append((block.family, nodes.shape[1], array("Q", nodes.tobytes())))
    points = np.pad(elements.points.astype(float), [(0, 0), (0, 3 - elements.points.shape[1])])
    entities = gmsh("add_elements", array("d", points.tobytes()), parts)
    groups, free = [], 1 + max((tag.number or 0 for _, tag in members), default=0)
    for (dimension, tag), own in members.items():
        number, free = (free, free + 1) if tag.number is None else (tag.number, free)
        groups.append((dimension, number, tag.name, [entities[part][1] for part in own]))
    return extract_mesh(gmsh, path, sorted(groups))
