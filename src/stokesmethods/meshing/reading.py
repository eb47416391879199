"""From a script, a shape or another program's mesh to a checked, named and curved `Mesh`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from stokesmethods.meshing.checks.connectivity import in_one_piece
from stokesmethods.meshing.finishing import STRAIGHT_CELLS, refined_and_curved
from stokesmethods.meshing.geo.script import Script
from stokesmethods.meshing.geo.size_estimates import estimated_sizes
from stokesmethods.meshing.mesh import Mesh, Origin
from stokesmethods.meshing.patches import with_patches
from stokesmethods.meshing.readers import formats
from stokesmethods.meshing.readers.abaqus import without_stray_corners
from stokesmethods.meshing.readers.elements import ElementMesh, mesh_of
from stokesmethods.meshing.readers.extraction import extract_mesh
from stokesmethods.meshing.readers.gmsh_files import open_msh, open_salome_mesh, open_script
from stokesmethods.meshing.readers.meshio_files import read_with_meshio
from stokesmethods.meshing.readers.session import Gmsh, GmshError, gmsh_session
from stokesmethods.meshing.readers.shapes import open_shape, unit_note
from stokesmethods.meshing.readers.stored import restored, store_mesh
from stokesmethods.meshing.readers.xdmf import read_xdmf
from stokesmethods.meshing.recipe import Recipe
from stokesmethods.meshing.size import MeshSize
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import collected, tell, warn, withheld

type SizeCheck = Callable[[MeshSize], None]

MAX_CELLS = 50_000_000
_SIZE_FACTORS, _MOST_REMESHED = (1.0, 0.8, 0.65, 0.5, 0.35), 5000
"""An adaptive run remeshes with these factors on the cell size, until no cell on a curve has to be
left straight or the mesh has more than so many cells."""
_IN_MEMORY = Path("(from Python)")
"""The file name that messages show for a mesh given as arrays."""


class _TooLargeError(InputError):
    """A refusal from an estimate, whose message is complete."""


def read_mesh(
    source: str | Path | ElementMesh,
    refine: int = 0,
    check_size: SizeCheck | None = None,
    recipe: Recipe | None = None,
) -> Mesh:
    """Read a mesh, or make one from a script or a shape, and refine it uniformly.

    Args:
        source: A file of one of the kinds in `readers/formats.py`, or a mesh's arrays.
        refine: How often to halve every edge.
        check_size: Called with the final size before refining, so that it can refuse early. For
            a geometry that is slow to mesh, it is first called with a lower estimate.
        recipe: By default, straight cells.

    Raises:
        InputError: If the source cannot be used. The message names the file.
    """
    reader = _Reader(source, refine, check_size, recipe or Recipe())
    if reader.recipe.adaptive and formats.is_of(reader.path, formats.SCRIPT, formats.CAD):
        for size_factor in _SIZE_FACTORS:
            with withheld() as heard:
                mesh = reader.read(size_factor)
            if not mesh.origin.dents or len(mesh.cells) > _MOST_REMESHED:
                break
        for message in heard:
            warn(message)
    else:
        mesh = reader.read()
    if reader.is_shape:
        tell(unit_note(reader.path, mesh.origin, reader.recipe.scale))
    return mesh


def write_mesh(
    source: str | Path, refine: int, target: str | Path, recipe: Recipe | None = None
) -> None:
    """Save what `read_mesh` gives as a binary MSH 4.1 file, with its groups and its warnings."""
    with collected() as heard:
        mesh = read_mesh(source, refine, None, recipe)
    store_mesh(mesh, heard, Path(target))


class _Reader:
    """One call of `read_mesh`, whose arguments it takes. `read` may be called more than once."""

    def __init__(
        self,
        source: str | Path | ElementMesh,
        refine: int,
        check_size: SizeCheck | None,
        recipe: Recipe,
    ) -> None:
        self._elements = source if isinstance(source, ElementMesh) else None
        self.path = _IN_MEMORY if isinstance(source, ElementMesh) else Path(source)
        self.recipe, self._refine, self._check_size = recipe, refine, check_size
        self.is_shape = formats.is_of(self.path, formats.CAD, formats.SURFACE)
        self._script_to_estimate: Script | None = None
        """The script that Gmsh is meshing, until its size has been estimated or is known."""
        with self._naming_the_file():
            self._content = b"" if self._elements else formats.checked_content(self.path)

    def read(self, size_factor: float = 1.0) -> Mesh:
        """`size_factor` multiplies the sizes of the cells of a script or a shape."""
        recipe, stored = self.recipe, self._stored()
        is_finished = stored and not (self._refine or (recipe.fitted and stored.origin.is_faceted))
        if stored and is_finished and (recipe.order > 1 or not len(stored.curves)):
            self._check(stored.size)
            return with_patches(stored, recipe.patches)

        worker = "readers/shape_worker.py" if self.is_shape else "readers/gmsh_worker.py"
        with gmsh_session(worker, when_slow=self._estimate_script) as gmsh:
            with self._naming_the_file():
                if stored:
                    mesh = with_patches(stored, recipe.patches)
                elif self.is_shape or formats.is_of(self.path, formats.SCRIPT):
                    mesh = self._generated(gmsh, size_factor)
                else:
                    mesh = self._checked_and_named(self._loaded(gmsh))
            on_shapes = sum(len(shape.vertices) for shape in mesh.shapes) if recipe.order > 1 else 0
            curved = min(max(len(mesh.curves), (mesh.dimension - 1) * on_shapes), len(mesh.cells))
            self._check(replace(mesh.size, curved=curved))
            with self._naming_the_file():
                return refined_and_curved(gmsh, mesh, self.path, self._refine, recipe)

    def _stored(self) -> Mesh | None:
        """The mesh, if `write_mesh` wrote this file. Refuses keys that the file cannot use."""
        recipe = self.recipe
        with withheld() as heard:
            stored = restored(self._content) if recipe.scale == 1 else None
        is_used = formats.is_of(self.path, formats.SCRIPT) or not recipe.geometry
        if not is_used and recipe.geometry != (stored and stored.origin.geometry):
            raise InputError(
                f"mesh {self.path}: `geometry` needs a .geo script; use `parameters` instead"
            )
        if recipe.cell_size and not self.is_shape:
            raise InputError(
                f"mesh {self.path}: `cell_size` is for a STEP, BREP or STL file; this one sets "
                "its own sizes, so use `refine` or `accuracy`"
            )
        for message in heard:  # A stored mesh repeats its warnings, but fitting cures this one.
            if not (recipe.fitted and STRAIGHT_CELLS in message):
                warn(message)
        return stored

    def _loaded(self, gmsh: Gmsh) -> Mesh:
        """The cells that the source already has."""
        path, suffix, elements = self.path, self.path.suffix.lower(), self._elements
        if suffix in formats.MSH:
            open_msh(gmsh, self._content)
        elif suffix in formats.SALOME:
            open_salome_mesh(gmsh, self._content, suffix)
        elif suffix in formats.XDMF:
            elements = read_xdmf(path)
        elif suffix in formats.BY_MESHIO:
            elements = read_with_meshio(path, formats.BY_MESHIO[suffix])
        gmsh("rescale", self.recipe.scale)
        if elements:
            mesh = replace(mesh_of(gmsh, elements, path), shapes=())
            return without_stray_corners(mesh, elements.from_nodes)
        return replace(extract_mesh(gmsh, path), shapes=())

    def _generated(self, gmsh: Gmsh, size_factor: float) -> Mesh:
        """The cells that Gmsh makes for a script or a shape."""
        path, recipe = self.path, self.recipe
        try:
            if self.is_shape:
                check = partial(self._check, is_estimate=True)
                origin = open_shape(gmsh, path, self._content, recipe, check)
            else:
                origin = Origin(geometry=dict(recipe.geometry))
                self._script_to_estimate = Script(path, recipe.geometry).traced()
                open_script(gmsh, self._script_to_estimate, recipe.periodic)
            gmsh("rescale", recipe.scale)
            gmsh("generate", recipe.periodic, size_factor)
        except GmshError:  # It may have run out of memory at once.
            self._estimate_script()
            raise
        self._script_to_estimate = None

        def extracted() -> Mesh:
            mesh = extract_mesh(gmsh, path)
            known = replace(origin, gmsh_version=mesh.origin.gmsh_version)
            return self._checked_and_named(replace(mesh, origin=known))

        # Periodic sides that are patches are known only once there is a mesh.
        mesh = extracted()
        sides = recipe.patches.keys() & {name for pair in recipe.periodic for name in pair}
        if not sides:
            return mesh
        vertices = {
            group.name: set(map(tuple, mesh.points[group.vertices.ravel()].tolist()))
            for group in mesh.groups
            if group.name in sides and len(group.facets)
        }
        with suppress(GmshError):  # Sides that then do not match are refused later.
            gmsh("mesh_again", vertices, recipe.periodic)
            mesh = extracted()
        return mesh

    def _checked_and_named(self, mesh: Mesh) -> Mesh:
        return with_patches(in_one_piece(mesh, self.path), self.recipe.patches)

    def _estimate_script(self) -> None:
        """Refuse a script whose mesh would be too large, before Gmsh has made it."""
        script, self._script_to_estimate = self._script_to_estimate, None
        if script and (sizes := list(estimated_sizes(script))):
            self._check(max(sizes, key=lambda size: size.cells), is_estimate=True)

    def _check(self, unrefined: MeshSize, is_estimate: bool = False) -> None:
        size = unrefined.refined(self._refine)
        try:
            if size.cells > MAX_CELLS:
                raise InputError(
                    f"mesh {self.path} with refine: {self._refine} would have {size.cells:,} "
                    f"cells, past the limit of {MAX_CELLS:,}; refine less or use a larger mesh size"
                )
            if self._check_size:
                self._check_size(size)
        except InputError as error:
            if not is_estimate:
                raise
            cure = " Raise `cell_size`." if self.is_shape else ""
            message = f"{str(error).rstrip('.')}. The size is a lower estimate.{cure}"
            raise _TooLargeError(message) from None

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except _TooLargeError:
            raise
        except GmshError as error:
            cure = "open the file in Gmsh and correct it"
            if self.is_shape:
                cure = "try a smaller `cell_size`, or mend faces that cross or leave gaps"
            raise InputError(f"mesh {self.path}: {error}; {cure}") from None
        except InputError as error:
            raise InputError(f"mesh {self.path}: {error}") from None
