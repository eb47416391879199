"""A finished mesh as an MSH 4.1 file, followed by a section of arrays for this package."""

import json
from array import array
from base64 import b64decode, b64encode
from dataclasses import asdict
from io import BytesIO
from pathlib import Path
from zipfile import BadZipFile
from zlib import crc32

import numpy as np

from stokesmethods.meshing.curving.curves import Curves, positions
from stokesmethods.meshing.mesh import Group, Mesh, Origin
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.meshing.readers.session import Gmsh, gmsh_session
from stokesmethods.meshing.size import MeshSize
from stokesmethods.meshing.topology import node_keys, rank_rows
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.files import written_atomically
from stokesmethods.support.notices import warn

_OPENING, _CLOSING, _VERSION = b"$Stokesmethods\n", b"\n$EndStokesmethods\n", 1
_MESH_ARRAYS = ("points", "cells", "boundary_cells", "boundary_sides")
_GROUP_ARRAYS = ("vertices", "cells", "facets")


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
        written = partial.read_bytes()
        if b"$EndElements" not in written[-100:]:  # Gmsh does not notice a full disk.
            raise OSError(f"cannot write {target}: it was cut short; is the disk full?")
        with partial.open("ab") as file:
            file.writelines([_OPENING, b64encode(_packed(mesh, warnings, written)), _CLOSING])


def restored(content: bytes) -> Mesh | None:
    """The mesh as it was stored, with its warnings repeated; None if `store_mesh` did not store it.

    This needs no Gmsh, which compute nodes often cannot load.
    """
    if not content.endswith(_CLOSING):
        return None
    written, _, section = content.removesuffix(_CLOSING).rpartition(_OPENING)
    try:
        arrays = np.load(BytesIO(b64decode(section)))
        notes = json.loads(arrays["notes"].item())
        if notes["of"] != [_VERSION, crc32(written)]:
            return None
        mesh = Mesh(
            **{name: arrays[name] for name in _MESH_ARRAYS},
            curves=Curves(arrays["curved"], arrays["bulges"]),
            size=MeshSize(tuple(notes["entities"]), len(arrays["curved"])),
            groups=tuple(
                Group(**facts, **{name: arrays[f"{name}{number}"] for name in _GROUP_ARRAYS})
                for number, facts in enumerate(notes["groups"])
            ),
            origin=Origin(**notes["origin"]),
        )
    except (ValueError, KeyError, TypeError, OSError, EOFError, BadZipFile):
        return None
    for message in notes["warnings"]:
        warn(message)
    return mesh


def _packed(mesh: Mesh, warnings: list[str], written: bytes) -> bytes:
    notes = {
        "of": [_VERSION, crc32(written)],
        "origin": asdict(mesh.origin),
        "warnings": warnings,
        "entities": mesh.size.entities,
        "groups": [
            {k: v for k, v in vars(g).items() if k not in _GROUP_ARRAYS} for g in mesh.groups
        ],
    }
    arrays = {name: getattr(mesh, name) for name in _MESH_ARRAYS}
    for number, group in enumerate(mesh.groups):
        arrays |= {f"{name}{number}": getattr(group, name) for name in _GROUP_ARRAYS}
    arrays |= {
        "curved": mesh.curves.cells,
        "bulges": mesh.curves.displacements,
        "notes": json.dumps(notes),
    }
    np.savez(image := BytesIO(), **arrays)
    return image.getvalue()


def _nodes(gmsh: Gmsh, mesh: Mesh) -> tuple[Floats, Indices]:
    """The vertices and then the other nodes, and the nodes of each curved cell in Gmsh's order."""
    d, curves = mesh.dimension, mesh.curves
    reference = np.reshape(gmsh("simplex_nodes", d, curves.order), (-1, d))
    cells, others = mesh.cells[curves.cells], reference[d + 1 :]
    weights = np.rint(barycentric(others) * curves.order).astype(int)
    numbers = rank_rows(node_keys(cells, weights)).reshape(len(cells), len(others))
    points = np.empty((numbers.max(initial=-1) + 1, d))
    points[numbers] = positions(mesh.points[cells], curves.displacements, others)
    return np.vstack([mesh.points, points]), np.hstack([cells, len(mesh.points) + numbers])
