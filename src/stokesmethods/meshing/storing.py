"""A finished mesh as an MSH 4.1 file, with a section of its own for what Gmsh cannot hold."""

import json
import re
from array import array
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from stokesmethods.meshing.curves import positions
from stokesmethods.meshing.mesh import Mesh, Origin
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.session import Gmsh, gmsh_session
from stokesmethods.meshing.topology import node_keys, rank_rows
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.files import written_atomically
from stokesmethods.support.notices import warn

_SECTION = re.compile(rb"\$Stokesmethods\n(.*)\n\$EndStokesmethods\s*\Z")


def store_mesh(mesh: Mesh, warnings: list[str], target: Path) -> None:
    """Only the curved cells are written as elements of higher order."""
    d, groups = mesh.dimension, mesh.groups
    with gmsh_session() as gmsh, written_atomically(target) as partial:
        points, curved_nodes = _nodes(gmsh, mesh)
        blocks: list[tuple[int, int, list[int], array]] = []

        def add(dimension: int, order: int, nodes: Indices, member: np.ndarray) -> None:
            """An entity for each set of groups; `member` is (elements, groups)."""
            kinds = rank_rows(member) if groups else np.zeros(len(nodes), dtype=int)
            for kind, first in zip(*np.unique(kinds, return_index=True), strict=True):
                tags = array("Q", (nodes[kinds == kind] + 1).astype(np.uint64).tobytes())
                blocks.append((dimension, order, np.flatnonzero(member[first]).tolist(), tags))

        member = np.zeros((len(mesh.cells), len(groups)), dtype=np.int8)
        for column, group in enumerate(groups):
            member[group.cells, column] = 1
        straight = np.setdiff1d(np.arange(len(mesh.cells)), mesh.curves.cells)
        add(d, 1, mesh.cells[straight], member[straight])
        add(d, mesh.curves.order, curved_nodes, member[mesh.curves.cells])
        for column, group in enumerate(groups):
            only = np.zeros((len(group.vertices), len(groups)), dtype=np.int8)
            only[:, column] = 1
            add(group.dimension, 1, group.vertices, only)

        partial.touch()
        names = [(group.dimension, group.number, group.name) for group in groups]
        coordinates = array("d", np.pad(points, [(0, 0), (0, 3 - d)]).tobytes())
        gmsh("write", str(partial), coordinates, blocks, names)
        if b"$EndElements" not in partial.read_bytes()[-100:]:  # Gmsh does not notice a full disk.
            raise OSError(f"cannot write {target}: it was cut short; is the disk full?")
        detached = [[g.dimension, g.number, g.detached] for g in groups if g.detached]
        notes = {"origin": asdict(mesh.origin), "warnings": warnings, "detached": detached}
        with partial.open("a") as file:
            file.write(f"$Stokesmethods\n{json.dumps(notes)}\n$EndStokesmethods\n")


def restored(mesh: Mesh, content: bytes) -> Mesh | None:
    """The mesh as it was stored, with its warnings repeated; None if `store_mesh` did not."""
    if not (section := _SECTION.search(content, content.rfind(b"$EndElements"))):
        return None
    try:
        notes = json.loads(section[1])
        origin = Origin(**notes["origin"])
        detached = {(dimension, number): count for dimension, number, count in notes["detached"]}
    except (ValueError, KeyError, TypeError):
        return None
    for message in notes["warnings"]:
        warn(message)
    groups = (replace(g, detached=detached.get((g.dimension, g.number), 0)) for g in mesh.groups)
    return replace(mesh, groups=tuple(groups), origin=origin)


def _nodes(gmsh: Gmsh, mesh: Mesh) -> tuple[Floats, Indices]:
    """The vertices and then the other nodes, and the nodes of each curved cell in Gmsh's order."""
    d, curves = mesh.dimension, mesh.curves
    reference = np.reshape(gmsh("simplex_nodes", d, curves.order), (-1, d))
    cells, others = mesh.cells[curves.cells], reference[d + 1 :]
    weights = np.rint(barycentric(others) * curves.order).astype(int)
    numbers = rank_rows(node_keys(cells, weights)).reshape(len(cells), len(others))
    points = np.empty((numbers.max(initial=-1) + 1, d))
    points[numbers] = positions(mesh.points[cells], curves.bulges, others)
    return np.vstack([mesh.points, points]), np.hstack([cells, len(mesh.points) + numbers])
