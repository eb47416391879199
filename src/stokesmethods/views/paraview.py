"""Fields as VTK's Lagrange cells, which keep their degree, their jumps and their curves."""

import sys
from collections.abc import Iterable
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from stokesmethods.meshing.curving.curves import mapped_field, positions
from stokesmethods.meshing.polynomials import barycentric, degree_of, lagrange_basis
from stokesmethods.meshing.topology import local_facets
from stokesmethods.results.fields import Fields, Walls, curves_of, unmapped_velocity
from stokesmethods.support.arrays import Floats, Indices

_LAGRANGE_CELL_TYPES = {1: 68, 2: 69, 3: 71}
"""VTK's codes for the Lagrange curve, triangle and tetrahedron, by dimension."""
_EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))
_TYPE_NAMES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}
_CELLS_AT_ONCE = 5000


def write_vtu(fields: Fields, path: Path) -> None:
    """Write `velocity`, `pressure`, `vorticity`, the scalars, and each cell's `estimated_error`.

    Each cell has its own points.
    """
    corners = fields.points[fields.cells]
    d, nodes = corners.shape[2], _reference_nodes(fields, corners.shape[2])
    arrays = _zero_arrays(fields, len(corners), len(nodes))
    # VTK takes volumes with their sign, so a left-handed cell is listed in mirrored order.
    mirrored = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    for cells, reference in ((~mirrored, nodes), (mirrored, nodes[:, ::-1])):
        _fill(arrays, fields, np.flatnonzero(cells), np.flatnonzero(cells), reference)
    errors = fields.cell_errors
    _write(path, d, arrays, {} if errors is None else {"estimated_error": errors})


def write_boundary_vtu(fields: Fields, walls: Walls, path: Path) -> None:
    """Write the boundary's facets, with `wall_shear`, its averages, and each one's `boundary`."""
    d, (cells, sides, owners) = fields.points.shape[1], walls.facets.T
    nodes = _reference_nodes(fields, d - 1)
    arrays = _zero_arrays(fields, len(cells), len(nodes), "wall_shear")
    for side, vertices in enumerate(local_facets(d)):
        reference = barycentric(nodes) @ np.eye(d + 1)[vertices, 1:]
        _fill(arrays, fields, np.flatnonzero(sides == side), cells[sides == side], reference)
    arrays["wall_shear"][..., :d] = lagrange_basis(walls.nodes, nodes) @ walls.shear
    for name in ("tawss", "oscillatory_index"):
        if (nodal := getattr(walls, name)) is not None:
            arrays[name] = lagrange_basis(walls.nodes, nodes) @ nodal[..., None]
    names = np.array(walls.names)[owners]
    _write(path, d - 1, arrays, {"boundary": names, "boundary_number": owners.copy()})


def write_pvd(steps: Iterable[tuple[float, str]], path: Path) -> None:
    """Write a time series, from the time and the .vtu file's name of each step."""
    entries = (f'<DataSet timestep="{time!r}" file={quoteattr(file)}/>' for time, file in steps)
    lines = ['<?xml version="1.0"?>', '<VTKFile type="Collection"><Collection>', *entries]
    path.write_text("\n".join([*lines, "</Collection></VTKFile>\n"]), encoding="utf-8")


def _reference_nodes(fields: Fields, dimension: int) -> Floats:
    degree = max(degree_of(fields.velocity_nodes), curves_of(fields).order)
    return _lattice(dimension, degree)[:, 1:] / degree


def _zero_arrays(fields: Fields, cells: int, nodes: int, *more_vectors: str) -> dict[str, Floats]:
    widths = {"points": 3, "velocity": 3, "pressure": 1, "vorticity": 3}
    widths |= dict.fromkeys(more_vectors, 3) | dict.fromkeys(fields.scalars, 1)
    return {name: np.zeros((cells, nodes, width)) for name, width in widths.items()}


def _fill(
    arrays: dict[str, Floats], fields: Fields, rows: Indices, cells: Indices, reference: Floats
) -> None:
    """Evaluate the fields at the `reference` points of `cells`, into these `rows` of `arrays`."""
    curves, d = curves_of(fields), reference.shape[1]
    unmapped = unmapped_velocity(fields, curves)
    basis = lagrange_basis(fields.pressure_nodes, reference)
    for start in range(0, len(rows), _CELLS_AT_ONCE):
        into, batch = (each[start : start + _CELLS_AT_ONCE] for each in (rows, cells))
        shape = fields.points[fields.cells[batch]], curves.on(batch)
        velocity, gradient = mapped_field(*shape, fields.velocity_nodes, unmapped[batch], reference)
        spin = np.pad(gradient - gradient.mT, [(0, 0), (0, 0), (0, 3 - d), (0, 3 - d)])
        arrays["points"][into, :, :d] = positions(*shape, reference)
        arrays["velocity"][into, :, :d] = velocity
        arrays["pressure"][into, :, 0] = fields.pressure[batch] @ basis.T
        arrays["vorticity"][into] = spin[..., [2, 0, 1], [1, 2, 0]]
        for name, nodal in fields.scalars.items():
            arrays[name][into, :, 0] = (
                nodal[batch] @ lagrange_basis(fields.velocity_nodes, reference).T
            )


def _write(
    path: Path, dimension: int, at_points: dict[str, Floats], on_cells: dict[str, np.ndarray]
) -> None:
    count, nodes, _ = at_points["points"].shape
    flat = {name: array.reshape(count * nodes, -1) for name, array in at_points.items()}
    sections: dict[str, dict[str, np.ndarray]] = {
        "Points": {"points": flat.pop("points")},
        "Cells": {
            "connectivity": np.arange(count * nodes),
            "offsets": np.arange(1, count + 1) * nodes,
            "types": np.full(count, _LAGRANGE_CELL_TYPES[dimension], dtype=np.uint8),
        },
        "PointData": flat,
        "CellData": on_cells,
    }
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" header_type="UInt64" '
        f'byte_order="{sys.byteorder.title()}Endian">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{count * nodes}" NumberOfCells="{count}">',
    ]
    blocks: list[memoryview] = []
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, array in arrays.items():
            is_text = array.dtype.kind == "U"
            tag, kind = (
                ("Array", "String") if is_text else ("DataArray", _TYPE_NAMES[array.dtype.name])
            )
            lines.append(
                f'<{tag} Name="{name}" type="{kind}" NumberOfComponents="{np.size(array[0])}" '
                f'format="appended" offset="{sum(block.nbytes for block in blocks)}"/>'
            )
            data = (
                memoryview("".join(f"{text}\0" for text in array).encode())
                if is_text
                else array.data
            )
            blocks += [memoryview(np.uint64(data.nbytes).tobytes()), data]
        lines.append(f"</{section}>")
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as file:
        file.writelines(["\n".join(lines).encode(), *blocks, b"\n</AppendedData>\n</VTKFile>\n"])


def _lattice(dimension: int, degree: int) -> Indices:
    """Barycentric coordinates times `degree`, in VTK's order: vertices, edges, faces, interior."""
    unit = np.eye(dimension + 1, dtype=int)
    if degree <= 0:
        return np.zeros((int(degree == 0), dimension + 1), dtype=int)
    nodes = list(degree * unit)
    for a, b in _EDGES[: dimension * (dimension + 1) // 2]:
        nodes += [(degree - step) * unit[a] + step * unit[b] for step in range(1, degree)]
    for face in _FACES if dimension == 3 else ():
        nodes += list((_lattice(2, degree - 3) + 1) @ unit[list(face)])
    inner = _lattice(dimension, degree - dimension - 1) + 1 if dimension > 1 else unit[:0]
    return np.vstack([nodes, inner])
