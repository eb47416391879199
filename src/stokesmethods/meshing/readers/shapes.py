"""Prepares a STEP, BREP or STL file for meshing, in a Gmsh that runs `shape_worker.py`."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from stokesmethods.meshing.mesh import Origin
from stokesmethods.meshing.readers import formats
from stokesmethods.meshing.readers.gmsh_files import plain_copy
from stokesmethods.meshing.readers.session import Gmsh
from stokesmethods.meshing.readers.stl import TriangulatedSurface
from stokesmethods.meshing.recipe import Recipe
from stokesmethods.meshing.size import MeshSize
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.text import as_utf8

_SQUARES_ON_SURFACE = 200
"""The default cell size is √(surface area / this)."""
_CELLS_PER_CIRCLE = 12
_METRES = {
    **{"nanometres": 1e-9, "micrometres": 1e-6, "millimetres": 1e-3, "centimetres": 1e-2},
    **{"decimetres": 0.1, "metres": 1.0, "kilometres": 1e3, "inches": 0.0254, "feet": 0.3048},
}
_OTHER_SPELLINGS = {"inch": "inches", "foot": "feet", "micron": "micrometres"}


def open_shape(
    gmsh: Gmsh, path: Path, content: bytes, recipe: Recipe, check: Callable[[MeshSize], None]
) -> Origin:
    """Read the shape and set the sizes of its cells. Returns what is known of it.

    `check` is given a lower estimate of the mesh's size, so that it can refuse at once.
    """
    scale, unit, surface = recipe.scale, None, None
    if formats.is_of(path, formats.SURFACE):
        surface = TriangulatedSurface(gmsh, content)
        dimension, volume, area = 3, surface.volume, surface.area
    else:
        content, suffix = as_utf8(content), path.suffix.lower()
        if suffix == ".brep" and not re.search(rb"\n[-+ie]\d+ +\d+[\s0]*$", content[-200:]):
            raise InputError("it is cut off or is no BREP text; export or copy it again")
        if suffix != ".brep":
            unit = _declared_unit(content)
            # OpenCASCADE converts to millimetres. The case is to see the file's own numbers.
            scale *= _METRES["millimetres"] / _METRES[unit]
        with plain_copy(content, suffix) as copy:
            dimension, volume, area = gmsh("open_cad", str(copy), len(content))
        if dimension < 2:
            raise InputError("it holds no solid or face; export the fluid's volume as a solid")
    size = recipe.cell_size / scale if recipe.cell_size else math.sqrt(area / _SQUARES_ON_SURFACE)
    if size > math.sqrt(area):
        warn(
            f"`cell_size: {recipe.cell_size:g}` is larger than all of {path.name}; it is in the "
            "case's unit of length, after any `scale`."
        )
    check(MeshSize.of_cubes(dimension, volume / size**dimension))
    gmsh("rescale", scale / recipe.scale)
    gmsh("set_sizes", size, 0 if surface else _CELLS_PER_CIRCLE)
    if surface:
        gmsh("set_size_grid", size / 2, surface.sizes(size / 2, _CELLS_PER_CIRCLE))
    gap = surface.gap if surface else 0.0
    return Origin(surface_gap=gap * scale, length_unit=unit and _scaled_unit(unit, recipe.scale))


def unit_note(path: Path, origin: Origin, scale: float) -> str:
    """Says in which unit of length the case is taken to be."""
    if not (unit := origin.length_unit):
        numbers = "as they are" if scale == 1 else f"times {scale:g}"
        return f"{path.name} declares no unit of length, so its numbers are taken {numbers}"
    if scale != 1:
        return f"{path.name} was read with `scale: {scale:g}`, so the case's lengths are in {unit}"
    cure = "" if unit == "metres" else f"; for SI units, add `scale: {_METRES[unit]:g}`"
    return f"{path.name} is in {unit}, which is then the unit of length of the whole case{cure}"


def _declared_unit(step: bytes) -> str:
    """The unit of length of a STEP file, which Gmsh does not report.

    A file in inches also names the metric unit that defines them, so converted units come first.
    """
    if b"END-ISO-10303-21" not in step[-1000:]:
        raise InputError("it is cut off or is no STEP file; export or copy it again")
    entities = [re.sub(rb"\s", b"", each) for each in step.split(b";") if b"LENGTH_UNIT" in each]
    text = b";".join(entities).decode(errors="replace").lower().replace("meter", "metre")
    names = re.findall(r"conversion_based_unit\('([^']*)'", text) or [
        f"{prefix}metre" for prefix in re.findall(r"si_unit\((?:\.(\w+)\.|\$),\.metre", text)
    ]
    name = next(iter(names), "millimetre")
    if (unit := _OTHER_SPELLINGS.get(name, f"{name}s")) not in _METRES:
        raise InputError(f"its unit of length, {name}, is unknown; export it in millimetres")
    return unit


def _scaled_unit(unit: str, scale: float) -> str:
    metres = _METRES[unit] / scale
    names = (name for name, length in _METRES.items() if math.isclose(length, metres))
    return next(names, f"units of {metres:g} m")
