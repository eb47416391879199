"""Fields as a VTK file of Lagrange cells, which keeps their full degree and their jumps."""

import sys
from pathlib import Path

import numpy as np

from stokesmethods.meshing.polynomials import degree_of, lagrange_basis
from stokesmethods.results.fields import Fields
from stokesmethods.support.arrays import Floats, Indices

_LAGRANGE_CELL_TYPES = {2: 69, 3: 71}
_EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))
_TYPE_NAMES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


def write_vtu(fields: Fields, path: Path) -> None:
    """Write the point arrays `velocity` and `pressure`. Each cell has its own points."""
    count, d = len(fields.cells), fields.points.shape[1]
    degree = degree_of(fields.velocity_nodes)
    nodes = _lattice(d, degree)[:, 1:] / degree
    corners = fields.points[fields.cells]
    # VTK takes volumes with their sign, so a left-handed cell is listed in mirrored order.
    mirrored = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0

    def at_vtk_nodes(own_nodes: Floats, values: Floats, components: int) -> Floats:
        out = np.zeros((count, len(nodes), components))
        for cells, points in ((~mirrored, nodes), (mirrored, nodes[:, ::-1])):
            out[cells, :, : values.shape[2]] = lagrange_basis(own_nodes, points) @ values[cells]
        return out.reshape(-1, components)

    reference_corners = np.vstack([np.zeros(d), np.eye(d)])
    sections: dict[str, dict[str, np.ndarray]] = {
        "Points": {"points": at_vtk_nodes(reference_corners, corners, 3)},
        "Cells": {
            "connectivity": np.arange(count * len(nodes)),
            "offsets": np.arange(1, count + 1) * len(nodes),
            "types": np.full(count, _LAGRANGE_CELL_TYPES[d], dtype=np.uint8),
        },
        "PointData": {
            "velocity": at_vtk_nodes(fields.velocity_nodes, fields.velocity, 3),
            "pressure": at_vtk_nodes(fields.pressure_nodes, fields.pressure[:, :, None], 1),
        },
    }
    with path.open("wb") as file:
        file.write(_header(sections, count * len(nodes), count).encode())
        for arrays in sections.values():
            for array in arrays.values():
                file.write(np.uint64(array.nbytes).tobytes())
                file.write(array.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _header(sections: dict[str, dict[str, np.ndarray]], points: int, cells: int) -> str:
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" header_type="UInt64" '
        f'byte_order="{sys.byteorder.title()}Endian">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{points}" NumberOfCells="{cells}">',
    ]
    offset = 0
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, array in arrays.items():
            lines.append(
                f'<DataArray Name="{name}" type="{_TYPE_NAMES[array.dtype.name]}" '
                f'NumberOfComponents="{array[0].size}" format="appended" offset="{offset}"/>'
            )
            offset += np.uint64().nbytes + array.nbytes
        lines.append(f"</{section}>")
    return "\n".join([*lines, "</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"])


def _lattice(dimension: int, degree: int) -> Indices:
    """Barycentric coordinates times `degree`, in VTK's order: vertices, edges, faces, interior."""
    unit = np.eye(dimension + 1, dtype=int)
    if degree <= 0:
        return np.zeros((int(degree == 0), dimension + 1), dtype=int)
    nodes = list(degree * unit)
    for a, b in _EDGES[: 3 * (dimension - 1)]:
        nodes += [(degree - step) * unit[a] + step * unit[b] for step in range(1, degree)]
    for face in _FACES if dimension == 3 else ():
        nodes += list((_lattice(2, degree - 3) + 1) @ unit[list(face)])
    return np.vstack([nodes, _lattice(dimension, degree - dimension - 1) + 1])
