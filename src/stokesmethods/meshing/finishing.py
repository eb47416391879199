"""The last steps in making a mesh: refining it, and curving its cells along the boundary."""

from dataclasses import replace
from enum import Enum, auto
from pathlib import Path

import numpy as np

from stokesmethods.meshing.curving.curves import Curves
from stokesmethods.meshing.curving.faceting import kinks, polygon_error, turns
from stokesmethods.meshing.curving.from_geometry import (
    Projection,
    along_shapes,
    with_smooth_interiors,
)
from stokesmethods.meshing.curving.interfaces import cut_apart, interface_error
from stokesmethods.meshing.curving.projection import Projector, curved_shapes
from stokesmethods.meshing.curving.seams import across_seams
from stokesmethods.meshing.curving.untangling import untangled
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.readers import formats
from stokesmethods.meshing.readers.session import Gmsh
from stokesmethods.meshing.recipe import Recipe
from stokesmethods.meshing.refinement.uniform import refined
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import position

STRAIGHT_CELLS = "the boundary looks curved, but its cells are straight"
"""The gist of one warning, by which other modules recognise it."""
_HIGHEST_FITTED_ORDER = 4


class _Guide(Enum):
    """What the cells along the boundary follow."""

    GMSH_SHAPES = auto()
    """The curves and surfaces of a geometry, whether exact or faceted."""
    FITTED_SURFACE = auto()
    """A smooth surface through the vertices of straight facets."""
    FILE = auto()
    """The cells as they were read or meshed, whether curved or straight."""


def refined_and_curved(gmsh: Gmsh, mesh: Mesh, path: Path, refine: int, recipe: Recipe) -> Mesh:
    """Refine `refine` times, and curve the cells along the boundary.

    The result's `origin` says how far they may still be from the true boundary.
    """
    is_stl = formats.is_of(path, formats.SURFACE)
    # Whether Gmsh holds the true geometry. A user's STL file counts as that, but not a faceted
    # shape in a script.
    has_geometry = is_stl or (
        formats.is_of(path, formats.SCRIPT, formats.CAD)
        and not any(shape.is_faceted for shape in mesh.shapes)
    )
    guide = _guide_for(mesh, may_fit=recipe.fitted and not is_stl)
    knows_curves = has_geometry or guide is _Guide.FITTED_SURFACE
    # Where the true curves are unknown, refining leaves the error between regions as it is.
    between_regions = 0.0 if knows_curves else interface_error(mesh)
    if recipe.fitted and not knows_curves and kinks(mesh).any():
        warn(
            f"{path.name}: `curved: fitted` has no effect, since the boundary is flat between its "
            "bends. If this mesh was made by subdividing a coarser one, give that one and `refine`."
        )

    curver, subdivisions = _Curver(recipe, refine), refine
    polygon: Mesh | None = None  # The mesh whose straight facets stand for a curve.
    if guide is _Guide.FITTED_SURFACE:
        mesh = curver.fitted(mesh)
    elif guide is _Guide.GMSH_SHAPES:
        mesh = curver.on_geometry(mesh, gmsh, is_stl)
        subdivisions = 0  # Each refinement has put its new vertices on the geometry.
        polygon = None if has_geometry and recipe.order > 1 else mesh
    else:
        coarse, mesh = curver.as_in_file(mesh)
        if not has_geometry:
            polygon = mesh if len(coarse.curves) else coarse
    if has_geometry and recipe.order == 1:  # Straight cells keep some error between regions.
        between_regions = interface_error(mesh)

    error, sag = polygon_error(polygon) if polygon else (0.0, 0.0)
    _warn_of_straight_cells(path, mesh, recipe, curver.dents, error)
    origin = replace(
        mesh.origin,
        polygon_error=error,
        sag=sag,
        interface_error=between_regions,
        dents=(*mesh.origin.dents, *curver.dents),
        subdivisions=mesh.origin.subdivisions + subdivisions,
    )
    return replace(mesh, shapes=(), size=replace(mesh.size, curved=len(mesh.curves)), origin=origin)


def _guide_for(mesh: Mesh, may_fit: bool) -> _Guide:
    """The best guide that there is. A faceted shape has only triangles, as from an STL file."""
    shapes = curved_shapes(mesh)
    if not all(shape.is_faceted for shape in shapes):
        return _Guide.GMSH_SHAPES
    if len(mesh.curves):
        return _Guide.FILE
    if may_fit and turns(cut_apart(mesh)[0]).any():
        return _Guide.FITTED_SURFACE
    return _Guide.GMSH_SHAPES if shapes else _Guide.FILE


class _Curver:
    """Curves a mesh and refines it `refine` times. It has a method for each `_Guide`."""

    def __init__(self, recipe: Recipe, refine: int) -> None:
        self._order, self._refine = recipe.order, refine
        self._periodic = {name for pair in recipe.periodic for name in pair}
        self.dents: list[tuple[float, ...]] = []
        """For each cell that had to be left straight: the depth lost, its size, and its centre."""

    def fitted(self, mesh: Mesh) -> Mesh:
        # Imported here, since SciPy takes longer to load than most meshes take to read.
        from stokesmethods.meshing.curving.fitting import fitted

        # Refining does not improve the shape, so the coarse cells need a higher order.
        order = max(self._order, min(2 + 2 * self._refine, _HIGHEST_FITTED_ORDER))
        return self._subdivided(self._with_curves(replace(mesh, shapes=()), fitted(mesh, order)))

    def on_geometry(self, mesh: Mesh, gmsh: Gmsh, is_stl: bool) -> Mesh:
        mesh = replace(mesh, shapes=tuple(curved_shapes(mesh)))
        project: Projection = Projector(gmsh)
        if is_stl:
            mesh, project = across_seams(mesh, project)
        for _ in range(self._refine):  # Quadratic cells put the new vertices on the geometry.
            mesh = refined(
                self._with_curves(mesh, along_shapes(mesh, list(mesh.shapes), 2, project))
            )
        followed = [s for s in mesh.shapes if self._order > 1 and (is_stl or not s.is_faceted)]
        return self._with_curves(mesh, along_shapes(mesh, followed, self._order, project))

    def as_in_file(self, mesh: Mesh) -> tuple[Mesh, Mesh]:
        """The mesh with its file's own curves, before refining and after."""
        coarse = self._with_curves(replace(mesh, shapes=()), with_smooth_interiors(mesh))
        fine = self._subdivided(coarse)
        if self._order > 1:
            return coarse, fine
        return coarse, replace(fine, curves=Curves.none(fine.dimension))

    def _subdivided(self, mesh: Mesh) -> Mesh:
        for _ in range(self._refine):
            mesh = refined(mesh)
        return mesh

    def _with_curves(self, mesh: Mesh, curves: Curves) -> Mesh:
        """The mesh with these curves, reduced where they would invert a cell. Adds to `dents`."""
        sides = [g.facets for g in mesh.groups if {g.name, str(g.number)} & self._periodic]
        usable, cells = untangled(mesh, curves, np.concatenate([np.zeros(0, int), *sides]))
        corners, lost = mesh.points[mesh.cells[cells]], curves.on(cells) - usable.on(cells)
        depths = np.linalg.norm(lost, axis=2).max(axis=1)
        sizes = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
        self.dents += map(tuple, np.column_stack([depths, sizes, corners.mean(axis=1)]).tolist())
        return replace(mesh, curves=usable)


def _warn_of_straight_cells(
    path: Path, mesh: Mesh, recipe: Recipe, dents: list[tuple[float, ...]], error: float
) -> None:
    if dents:
        _, _, *centre = dents[0]
        warn(
            f"{path.name}: {len(dents)} cell(s) are left partly or wholly straight, since "
            f"following the boundary would invert them; one is at {position(centre)}. "
            "Mesh finer there."
        )
    if error:
        cure = "`curved: true` or `curved: fitted`" if recipe.order == 1 else "`curved: fitted`"
        if recipe.fitted or (recipe.order > 1 and len(mesh.curves)):
            cure = "its .geo file, or a mesh of order 2 throughout"
        warn(
            f"{path.name}: {STRAIGHT_CELLS}. Where the fluid sticks to it, expect an error of "
            f"about {100 * error:.2g}% in flow rates and forces, at any degree. Use {cure}."
        )
