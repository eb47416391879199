"""VTK's, Medit's, Abaqus's and plain XDMF files, read by meshio."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from stokesmethods.meshing.readers import abaqus
from stokesmethods.meshing.readers.abaqus_sets import AbaqusSets
from stokesmethods.meshing.readers.elements import (
    DIMENSIONS,
    ElementBlock,
    ElementMesh,
    Tag,
    by_value,
)
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import quoted

_FAMILIES = {
    **{"line": "line", "curve": "line", "triangle": "triangle", "quad": "quadrangle"},
    **{"tetra": "tetrahedron", "hexahedron": "hexahedron", "wedge": "prism", "pyramid": "pyramid"},
}
"""Gmsh's name for a family of elements, keyed by the start of meshio's name."""
_HEXAHEDRON = [*range(8), 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14]
_GMSH_ORDER = {
    **{("triangle", 3): None, ("triangle", 6): None, ("tetrahedron", 4): None},
    **{("quadrangle", 4): None, ("quadrangle", 8): None, ("quadrangle", 9): None},
    **{("hexahedron", 8): None, ("prism", 6): None, ("pyramid", 5): None},
    ("tetrahedron", 10): [*range(8), 9, 8],
    ("hexahedron", 20): _HEXAHEDRON,
    ("prism", 15): [*range(6), 6, 8, 12, 7, 13, 14, 9, 11, 10],
}
"""By family and number of nodes: where VTK has each of Gmsh's nodes, if not in the same place."""
_GMSH_ARRAYS = ("gmsh:physical", "cellentityids")
"""Cell arrays in which −1 means no tag."""
_TAG_ARRAYS = (
    *(*_GMSH_ARRAYS, "medit:ref", "modelfaceid", "name_to_read"),
    *("facet_tags", "cell_tags", "tags", "boundary", "region", "materialids", "marker"),
)
"""The names under which programs save their tags, the likeliest first."""
_NOT_TAGS = ("vtk", "gmsh:", "global")
"""Prefixes of integer cell arrays that are not tags, such as global cell numbers."""
_MOST_TAGS = 1000


def read_with_meshio(path: Path, kind: str) -> ElementMesh:
    """Read the cells and tagged facets of a file. `kind` is meshio's name for its format."""
    source, sets = _read(path, kind)
    d = max((cells.dim for cells in source.cells), default=0)
    if d < 2:
        raise InputError("it is cut off, or holds no cells; save the mesh of the whole domain")
    blocks = {
        index: _block(cells.type, np.asarray(cells.data, dtype=np.int64), cells.dim == d)
        for index, cells in enumerate(source.cells)
        if cells.dim >= d - 1 and len(cells.data)
    }
    if sets:
        return abaqus.with_sets(source, sets, blocks)
    # Gmsh's names survive a conversion as field data: a number and a dimension for each.
    names = {tuple(np.ravel(key)): name for name, key in source.field_data.items()}
    for dimension in (d - 1, d):
        own = {index: block for index, block in blocks.items() if block.dimension == dimension}
        if own and (key := _tag_array(source.cell_data, list(own), path)):
            for index, block in own.items():
                values = np.ravel(source.cell_data[key][index]).astype(int)
                for (number, _), has_it in by_value(values).items():
                    if number != -1 or key.lower() not in _GMSH_ARRAYS:
                        block.tags[Tag(number, names.get((number, dimension), ""))] = has_it
    return ElementMesh(source.points, list(blocks.values()))


def _read(path: Path, kind: str) -> tuple[Any, AbaqusSets | None]:
    import meshio  # It takes longer to load than most meshes take to read.

    try:
        # It prints its warnings, and meets a damaged file with any exception at all.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            if kind == "abaqus":
                return abaqus.read_abaqus(path)
            return getattr(meshio, kind).read(str(path)), None
    except (MemoryError, InputError):
        raise
    except (Exception, SystemExit) as error:
        reason = f" (meshio says: {str(error).strip()[:200]})" if str(error).strip() else ""
        raise InputError(
            f"it is damaged, or is not an unstructured mesh{reason}; save or copy it again"
        ) from None


def _block(name: str, nodes: np.ndarray, is_cell: bool) -> ElementBlock:
    plain = name.removeprefix("VTK_LAGRANGE_").lower()
    family = next((own for start, own in _FAMILIES.items() if plain.startswith(start)), "")
    if family and not is_cell:  # Only a facet's vertices matter.
        return ElementBlock(
            family, nodes[:, : 4 if family == "quadrangle" else DIMENSIONS[family] + 1]
        )
    if (family, nodes.shape[1]) not in _GMSH_ORDER:
        raise InputError(
            f"it has elements of the kind {plain} with {nodes.shape[1]} nodes; save it with "
            "triangles or tetrahedra of order 1 or 2, or as .msh"
        )
    return ElementBlock(family, nodes[:, _GMSH_ORDER[family, nodes.shape[1]] or slice(None)])


def _tag_array(cell_data: dict[str, list], blocks: list[int], path: Path) -> str | None:
    """Which cell data hold these blocks' tags: those with a known name, or the only integers."""
    candidates = {}
    for name, arrays in cell_data.items():
        values = np.concatenate([np.ravel(arrays[index]) for index in blocks])
        is_scalar = all(np.size(arrays[index]) == len(arrays[index]) for index in blocks)
        is_whole = is_scalar and np.isfinite(values).all() and (values == values.round()).all()
        if is_whole and len(np.unique(values)) <= _MOST_TAGS:
            candidates[name.lower()] = name, values
    known = [name for name in _TAG_ARRAYS if name in candidates]
    others = [name for name in candidates if not name.startswith(_NOT_TAGS)]
    # An array for the boundary is blank on the cells, and one for the regions on the facets.
    choices = [name for name in known if np.ptp(candidates[name][1])] or known
    choices = choices[:1] or [name for name in others if np.ptp(candidates[name][1])] or others[:1]
    if len(choices) > 1:
        warn(
            f"{path.name}: any of {', '.join(map(quoted, choices))} could be its tags, so none "
            "is used. Call the right one `tags`, or name the boundaries with `patches`."
        )
    return candidates[choices[0]][0] if len(choices) == 1 else None
