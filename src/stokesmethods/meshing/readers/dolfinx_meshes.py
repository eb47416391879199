"""A DOLFINx mesh and its tags as plain arrays.

Run as a script on an XDMF file, it pickles them: `xdmf.py` does that, so that planning a
workflow starts no MPI, and a damaged HDF5 file cannot end the caller.
"""

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import pickle
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import basix
import dolfinx
import numpy as np
from dolfinx.io.utils import cell_perm_gmsh
from mpi4py import MPI

from stokesmethods.meshing.readers.elements import ElementBlock, ElementMesh, Tag, by_value
from stokesmethods.support.arrays import Indices
from stokesmethods.support.errors import InputError

_FAMILIES = {"quadrilateral": "quadrangle", "interval": "line"}
"""Where Gmsh's name differs from DOLFINx's."""
_FACETS = {2: ("line", [0, 1]), 3: ("triangle", [0, 1, 2]), 4: ("quadrangle", [0, 1, 3, 2])}
"""By the number of vertices: the family, and the vertices in Gmsh's order."""
_UNNAMED = "mesh_tags"
_EVENLY_SPACED = (basix.LagrangeVariant.equispaced, basix.LagrangeVariant.unset)


def gathered_elements(
    mesh: dolfinx.mesh.Mesh,
    meshtags: Sequence[dolfinx.mesh.MeshTags],
    names: Mapping[tuple[int, int], str],
) -> ElementMesh:
    """The whole mesh, on all of its ranks. `names` are by a tag's dimension and number."""
    comm, topology, geometry = mesh.comm, mesh.topology, mesh.geometry
    d, cell, (shape,) = topology.dim, topology.cell_type, geometry.cmaps
    if shape.degree > 2 and basix.LagrangeVariant(shape.variant) not in _EVENLY_SPACED:
        raise InputError("the DOLFINx mesh has unevenly spaced nodes; use the equispaced variant")
    if any(tags.topology.index_map(d) is not topology.index_map(d) for tags in meshtags):
        raise InputError("the tags are those of another DOLFINx mesh; give the mesh's own")
    node_map = geometry.index_map()

    def joined(rows: np.ndarray) -> np.ndarray:
        return np.concatenate(comm.allgather(rows))

    def numbered(local: Indices) -> Indices:
        return joined(node_map.local_to_global(local.ravel()).reshape(local.shape))

    owned = geometry.dofmaps[0][: topology.index_map(d).size_local]
    nodes = numbered(owned)[:, np.argsort(cell_perm_gmsh(cell, owned.shape[1]))]
    blocks = [cells := ElementBlock(_FAMILIES.get(cell.name, cell.name), nodes)]
    dimensions = [tags.dim for tags in meshtags]
    for tags in (tags for tags in meshtags if tags.dim >= d - 1):
        is_owned = tags.indices < topology.index_map(tags.dim).size_local
        entities, values = tags.indices[is_owned], joined(tags.values[is_owned].astype(np.int64))
        members = {
            Tag(tag.number, names.get((tags.dim, tag.number or 0), "")): has_it
            for tag, has_it in by_value(values).items()
        }
        has_own_tags = len(members) == 1 and dimensions.count(tags.dim) > 1
        if has_own_tags and tags.name != _UNNAMED:
            members = {tag._replace(name=tag.name or tags.name): m for tag, m in members.items()}
        if tags.dim == d:
            places = joined(topology.index_map(d).local_to_global(entities))
            for tag, has_it in members.items():
                cells.tags.setdefault(tag, np.zeros(len(nodes), bool))[places[has_it]] = True
        else:
            topology.create_connectivity(d - 1, d)
            topology.create_connectivity(d, d - 1)
            family, order = _FACETS[4 if cell.name == "hexahedron" else d]
            vertices = dolfinx.mesh.entities_to_geometry(mesh, d - 1, entities)[:, order]
            blocks.append(ElementBlock(family, numbered(vertices), members))
    return ElementMesh(joined(geometry.x[: node_map.size_local]), blocks)


def _read_xdmf(path: str, mesh_name: str, *tag_names: str) -> ElementMesh:
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        mesh = file.read_mesh(name=mesh_name)
        for dimension in range(mesh.topology.dim):
            mesh.topology.create_connectivity(dimension, mesh.topology.dim)
        meshtags = [file.read_meshtags(mesh, name) for name in tag_names]
    for tags, name in zip(meshtags, tag_names, strict=True):
        tags.name = name
    return gathered_elements(mesh, meshtags, {})


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(_read_xdmf(*sys.argv[2:])))
