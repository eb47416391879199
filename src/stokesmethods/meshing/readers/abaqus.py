"""Abaqus's sets as boundaries and regions. A boundary may be a set of facets, faces or nodes."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.patches import patch_numbers
from stokesmethods.meshing.readers.abaqus_sets import AbaqusSets
from stokesmethods.meshing.readers.elements import ElementBlock, ElementMesh, Tag
from stokesmethods.meshing.topology import rank_rows
from stokesmethods.support.arrays import Indices, Mask
from stokesmethods.support.errors import InputError
from stokesmethods.support.text import as_utf8
from stokesmethods.support.wording import quoted

_MORE_ELEMENTS = {
    "triangle": ("CPE3", "DC2D3", "M3D3", "SFM3D3"),
    "triangle6": ("CPS6", "CPS6M", "CPE6M", "DC2D6", "M3D6"),
    "quad": ("CPE4", "CPE4R", "DC2D4", "R3D4", "M3D4"),
    "quad8": ("CPS8", "CPE8"),
    "tetra": ("FC3D4", "DC3D4", "C3D4H"),
    "tetra10": ("DC3D10",),
    "hexahedron": ("FC3D8", "DC3D8"),
    "wedge": ("FC3D6", "DC3D6"),
}
"""Abaqus element types that meshio's table lacks, by meshio's name for their shape."""
_FACES: dict[str, list[tuple[int, ...]]] = {
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "quadrangle": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetrahedron": [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)],
    "prism": [(0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 7, 6, 5),
        (0, 4, 5, 1),
        (1, 5, 6, 2),
        (2, 6, 7, 3),
        (3, 7, 4, 0),
    ],
}
"""The vertices of the faces that Abaqus calls S1, S2 and so on."""
_FACE_FAMILIES = {2: "line", 3: "triangle", 4: "quadrangle"}
_SURFACE_SET = re.compile(r"_+(?P<surface>.+?)_S(?P<face>\d)(_\d+)?")
"""How Abaqus/CAE names the set of elements that have one face on a surface."""
_ENTITY_SET = re.compile(r"(Line|Surface|Volume)\d+")
"""Gmsh writes one for each entity, beside its physical groups."""


def read_abaqus(path: Path) -> tuple[Any, AbaqusSets]:
    """meshio's mesh, and the sets. Refuses what meshio would misread."""
    import meshio
    from meshio.abaqus._abaqus import abaqus_to_meshio_type

    for shape, names in _MORE_ELEMENTS.items():
        abaqus_to_meshio_type.update(dict.fromkeys(names, shape))
    text = re.sub(r"(?m)^\*\*.*\n", "", as_utf8(path.read_bytes()).decode(errors="replace"))
    text = text.replace("\r\n", "\n")
    if re.search(r"(?im)^\*include\b", text):
        raise InputError("it includes other files; join them into one")
    last_section = text[text.rfind("\n*") :].lower()
    if last_section.startswith(("\n*element", "\n*node")) and not text.endswith("\n"):
        raise InputError("it seems cut off, since its last line has no end; save or copy it again")
    is_moved = re.search(r"(?im)^\*instance\b.*\n\s*[-+.\d]", text)
    if is_moved or len(re.findall(r"(?im)^\*node\s*(,|$)", text)) > 1:
        raise InputError(
            "it has several parts, or one that is moved; write the input file without parts and "
            "assemblies"
        )
    sets = AbaqusSets(text)
    return meshio.abaqus.read(io.StringIO(sets.plain_text)), sets


def with_sets(source: Any, named: AbaqusSets, blocks: dict[int, ElementBlock]) -> ElementMesh:
    """The elements, tagged with Abaqus's sets as boundaries and regions.

    `blocks` are the element blocks of meshio's mesh `source`, keyed by their index there.
    """
    d = max(block.dimension for block in blocks.values())
    cells = [block for block in blocks.values() if block.dimension == d]
    sets, facets = named.of_elements(source), []
    facet_set_names = {
        name
        for name, members in sets.items()
        if any(members[index].any() for index in blocks if blocks[index].dimension < d)
    }
    from_nodes, outer = set(), _outer_faces(cells)
    for name, nodes in named.of_nodes(source).items():
        if name not in facet_set_names and not _is_a_region(name, nodes, sets, blocks):
            own = [faces[np.isin(faces, nodes).all(axis=1)] for faces in outer]
            if 0 < sum(map(len, own)) < sum(map(len, outer)):
                facets += [_facets(faces, name) for faces in own]
                from_nodes.add(name)
    has_groups = not all(map(_ENTITY_SET.fullmatch, sets))
    for name, members in sets.items():
        if name in from_nodes or (has_groups and _ENTITY_SET.fullmatch(name)):
            continue
        for index, block in ((i, block) for i, block in blocks.items() if members[i].any()):
            if match := _SURFACE_SET.fullmatch(name):
                faces = _FACES.get(block.family, [])
                if not 1 <= int(match["face"]) <= len(faces):
                    raise InputError(
                        f"its surface {quoted(match['surface'])} has the face S{match['face']}, "
                        f"which a {block.family} lacks; write the file again"
                    )
                face = faces[int(match["face"]) - 1]
                facets.append(_facets(block.nodes[members[index]][:, face], match["surface"]))
            else:
                block.tags[Tag(None, name)] = members[index]
    return ElementMesh(source.points, [*blocks.values(), *facets], frozenset(from_nodes))


def without_stray_corners(mesh: Mesh, from_nodes: frozenset[str]) -> Mesh:
    """Remove the overlap between boundaries that were given as the node sets `from_nodes`.

    A facet at an inlet's rim can have all its nodes in the wall's set too. Where two sets overlap
    in part, the one that covers more of the facet's patch keeps it.
    """
    groups = [g for g in mesh.groups if g.name in from_nodes and g.dimension == mesh.dimension - 1]
    if len(groups) < 2:
        return mesh
    patches, trimmed = patch_numbers(mesh), {}
    shares = [np.bincount(patches[g.facets], minlength=patches.max() + 1)[patches] for g in groups]
    for group, share in zip(groups, shares, strict=True):
        kept = np.ones(len(group.facets), dtype=bool)
        for other, others_share in zip(groups, shares, strict=True):
            if not (is_shared := np.isin(group.facets, other.facets)).all():
                kept &= ~(is_shared & (share < others_share)[group.facets])
        facets = group.facets[kept]
        trimmed[id(group)] = replace(group, facets=facets, vertices=mesh.boundary_vertices[facets])
    return replace(mesh, groups=tuple(trimmed.get(id(group), group) for group in mesh.groups))


def _is_a_region(
    name: str, nodes: Indices, sets: dict[str, list[Mask]], blocks: dict[int, ElementBlock]
) -> bool:
    """Whether a set of nodes only repeats the region of the same name."""
    members = [block.nodes[sets[name][i]] for i, block in blocks.items()] if name in sets else []
    return bool(members) and all(np.isin(own, nodes).all() for own in members)


def _outer_faces(cells: list[ElementBlock]) -> list[Indices]:
    """The vertices of the faces that only one cell has: an array for each shape of face."""
    by_size: dict[int, list[Indices]] = {}
    for block in cells:
        for face in _FACES.get(block.family, ()):
            by_size.setdefault(len(face), []).append(block.nodes[:, face])
    outer = []
    for faces in map(np.vstack, by_size.values()):
        numbers = rank_rows(np.sort(faces, axis=1))
        outer.append(faces[np.bincount(numbers)[numbers] == 1])
    return outer


def _facets(vertices: Indices, name: str) -> ElementBlock:
    tags = {Tag(None, name): np.ones(len(vertices), dtype=bool)}
    return ElementBlock(_FACE_FAMILIES[vertices.shape[1]], vertices, tags)
