"""Gmsh's .geo and .msh files to meshes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from stokesmethods.meshing.checks.connectivity import in_one_piece
from stokesmethods.meshing.curving.curves import Curves
from stokesmethods.meshing.curving.faceting import kinks, polygon_error, turns
from stokesmethods.meshing.curving.from_geometry import along_shapes, with_smooth_interiors
from stokesmethods.meshing.curving.interfaces import cut_apart, interface_error
from stokesmethods.meshing.curving.projection import Projector, curved_shapes, is_faceted
from stokesmethods.meshing.curving.untangling import untangled
from stokesmethods.meshing.geo.script import Script
from stokesmethods.meshing.geo.size_estimates import estimated_sizes
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.readers.extraction import extract_mesh
from stokesmethods.meshing.readers.gmsh_files import checked_content, open_mesh, open_script
from stokesmethods.meshing.readers.session import Gmsh, GmshError, gmsh_session
from stokesmethods.meshing.readers.stored import restored, store_mesh
from stokesmethods.meshing.recipe import Recipe
from stokesmethods.meshing.refinement.uniform import refined
from stokesmethods.meshing.size import MeshSize
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import collected, warn, withheld
from stokesmethods.support.wording import position

type SizeCheck = Callable[[MeshSize], None]

MAX_CELLS = 50_000_000

_STRAIGHT = "the boundary looks curved, but its cells are straight"
_SIZE_FACTORS, _MOST_REMESHED = (1.0, 0.8, 0.65, 0.5, 0.35), 5000
"""For an adaptive run, a script of few cells is meshed finer until all can follow the curves."""


class _TooLargeError(InputError):
    """A refusal from an estimate, whose message is complete."""


def read_mesh(
    path: str | Path,
    refine: int = 0,
    check_size: SizeCheck | None = None,
    recipe: Recipe | None = None,
) -> Mesh:
    """Read a .msh file or mesh a .geo file, and refine it uniformly.

    Args:
        path: The file.
        refine: How often to halve every edge.
        check_size: Called with the final size before refining, so that it can refuse early. For
            a geometry that is slow to mesh, it is first called with a lower estimate.
        recipe: By default, straight cells.
    """
    path, recipe = Path(path), recipe or Recipe()
    if not (recipe.adaptive and path.suffix.lower() == ".geo"):
        return _read(path, refine, check_size, recipe)
    for size_factor in _SIZE_FACTORS:
        with withheld() as heard:
            mesh = _read(path, refine, check_size, recipe, size_factor)
        if not mesh.origin.dents or len(mesh.cells) > _MOST_REMESHED:
            break
    for message in heard:
        warn(message)
    return mesh


def _read(
    path: Path, refine: int, check_size: SizeCheck | None, recipe: Recipe, size_factor: float = 1.0
) -> Mesh:
    def check(unrefined: MeshSize) -> None:
        size = unrefined.refined(refine)
        if size.cells > MAX_CELLS:
            raise InputError(
                f"mesh {path} with refine: {refine} would have {size.cells:,} cells, past the "
                f"limit of {MAX_CELLS:,}; refine less or use a larger mesh size"
            )
        if check_size:
            check_size(size)

    with _blaming(path):
        content = checked_content(path)
    with withheld() as heard:
        stored = restored(content)
    is_script = path.suffix.lower() == ".geo"
    if not is_script and recipe.geometry and recipe.geometry != (stored and stored.origin.geometry):
        raise InputError(f"mesh {path}: `geometry` needs a .geo script; use `parameters` instead")
    needs_fitting = stored and recipe.fitted and stored.origin.is_faceted
    for message in heard:  # A stored mesh repeats its warnings, but fitting cures this one.
        if not (needs_fitting and _STRAIGHT in message):
            warn(message)
    if stored and not (refine or needs_fitting) and (recipe.order > 1 or not len(stored.curves)):
        check(stored.size)
        return stored
    with _blaming(path):
        script = Script(path, recipe.geometry).traced()
    is_meshed = not is_script

    @cache
    def check_estimates() -> None:
        if is_meshed or not (sizes := list(estimated_sizes(script))):
            return
        try:
            check(max(sizes, key=lambda size: size.cells))
        except InputError as error:
            raise _TooLargeError(
                f"{str(error).rstrip('.')}. The size is a lower estimate."
            ) from None

    with gmsh_session(when_slow=check_estimates) as gmsh:
        with _blaming(path):
            mesh = stored
            if is_script:
                mesh = _generated(gmsh, script, recipe, size_factor, check_estimates)
            is_meshed = True
            if mesh is None:
                open_mesh(gmsh, content)
                mesh = replace(extract_mesh(gmsh, path), shapes=())
            mesh = stored or in_one_piece(mesh, path)
        on_shapes = sum(len(shape.vertices) for shape in mesh.shapes) * (recipe.order > 1)
        curved = min(max(len(mesh.curves), (mesh.dimension - 1) * on_shapes), len(mesh.cells))
        check(replace(mesh.size, curved=curved))
        with _blaming(path):
            return _finished(gmsh, mesh, path, refine, recipe)


def write_mesh(
    source: str | Path, refine: int, target: str | Path, recipe: Recipe | None = None
) -> None:
    """Save what `read_mesh` gives as a binary MSH 4.1 file, with its groups and its warnings."""
    with collected() as heard:
        mesh = read_mesh(source, refine, None, recipe)
    store_mesh(mesh, heard, Path(target))


def _generated(
    gmsh: Gmsh,
    script: Script,
    recipe: Recipe,
    size_factor: float,
    check_estimates: Callable[[], None],
) -> Mesh:
    try:
        open_script(gmsh, script, recipe.periodic)
        gmsh("generate", recipe.periodic, size_factor)
    except GmshError:  # It may have run out of memory at once.
        check_estimates()
        raise
    mesh = extract_mesh(gmsh, script.path)
    return replace(mesh, origin=replace(mesh.origin, geometry=dict(recipe.geometry)))


def _finished(gmsh: Gmsh, mesh: Mesh, path: Path, refine: int, recipe: Recipe) -> Mesh:
    """Refine and curve: on the geometry where there is one, and otherwise as the file is curved."""
    straight, shapes = Curves.none(mesh.dimension), curved_shapes(mesh)
    is_known = path.suffix.lower() == ".geo" and not any(map(is_faceted, mesh.shapes))
    order, periodic = recipe.order, {name for pair in recipe.periodic for name in pair}
    dents: list[tuple[float, ...]] = []
    subdivisions = mesh.origin.subdivisions

    def curved(mesh: Mesh, curves: Curves) -> Mesh:
        sides = [g.facets for g in mesh.groups if {g.name, str(g.number)} & periodic]
        usable, cells = untangled(mesh, curves, np.concatenate([straight.cells, *sides]))
        corners, lost = mesh.points[mesh.cells[cells]], curves.on(cells) - usable.on(cells)
        depths = np.linalg.norm(lost, axis=2).max(axis=1)
        sizes = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
        dents.extend(map(tuple, np.column_stack([depths, sizes, corners.mean(axis=1)]).tolist()))
        return replace(mesh, curves=usable)

    is_faceted_only = not len(mesh.curves) and all(map(is_faceted, shapes))
    is_fitted = recipe.fitted and is_faceted_only and turns(cut_apart(mesh)[0]).any()
    between_regions = interface_error(mesh) if not (is_fitted or is_known) else 0.0
    if recipe.fitted and not (is_fitted or is_known) and kinks(mesh).any():
        warn(
            f"{path.name}: `curved: fitted` has no effect, since the boundary is flat between its "
            "bends. If this mesh was made by subdividing a coarser one, give that one and `refine`."
        )
    if is_fitted:
        # SciPy takes longer to load than most meshes take to read.
        from stokesmethods.meshing.curving.fitting import fitted

        # Refined cells keep the shape of these, which then need a higher order.
        mesh = curved(replace(mesh, shapes=()), fitted(mesh, max(order, min(2 + 2 * refine, 4))))
        for _ in range(refine):
            mesh = refined(mesh)
        subdivisions += refine
        error, sag = 0.0, 0.0
    elif shapes and not (len(mesh.curves) and all(map(is_faceted, shapes))):
        project, mesh = Projector(gmsh), replace(mesh, shapes=tuple(shapes))
        for _ in range(refine):
            mesh = refined(curved(mesh, along_shapes(mesh, list(mesh.shapes), 2, project)))
        smooth = [shape for shape in mesh.shapes if order > 1 and not is_faceted(shape)]
        mesh = curved(mesh, along_shapes(mesh, smooth, order, project))
        is_polygon = not is_known or order == 1
        error, sag = polygon_error(mesh) if is_polygon else (0.0, 0.0)
    else:
        mesh = curved(replace(mesh, shapes=()), with_smooth_interiors(mesh))
        keeps_polygon = not len(mesh.curves)
        coarse, subdivisions = mesh, subdivisions + refine
        for _ in range(refine):
            mesh = refined(mesh)
        mesh = mesh if order > 1 else replace(mesh, curves=straight)
        is_polygon = not is_known
        error, sag = polygon_error(coarse if keeps_polygon else mesh) if is_polygon else (0.0, 0.0)
    if dents:
        warn(
            f"{path.name}: {len(dents)} cell(s) are left partly or wholly straight, since "
            f"following the boundary would invert them; one is at {position(dents[0][2:])}. "
            "Mesh finer there."
        )
    if error:
        cure = "`curved: true` or `curved: fitted`" if order == 1 else "`curved: fitted`"
        if recipe.fitted or (order > 1 and len(mesh.curves)):
            cure = "its .geo file, or a mesh of order 2 throughout"
        warn(
            f"{path.name}: {_STRAIGHT}. Where the fluid sticks to it, expect an error of about "
            f"{100 * error:.2g}% in flow rates and forces, at any degree. Use {cure}."
        )
    return replace(
        mesh,
        shapes=(),
        size=replace(mesh.size, curved=len(mesh.curves)),
        origin=replace(
            mesh.origin,
            polygon_error=error,
            sag=sag,
            interface_error=interface_error(mesh) if is_known and order == 1 else between_regions,
            dents=(*mesh.origin.dents, *dents),
            subdivisions=subdivisions,
        ),
    )


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except _TooLargeError:
        raise
    except GmshError as error:
        raise InputError(f"mesh {path}: {error}; open the file in Gmsh and correct it") from None
    except InputError as error:
        raise InputError(f"mesh {path}: {error}") from None
