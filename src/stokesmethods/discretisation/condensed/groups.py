"""The condensed matrices of a rank's cells, held as the kernels of cells.h read them.

They are interleaved in *packs*, with one cell in each SIMD lane. Of a symmetric matrix T + Tᵀ,
only the lower triangle T is held.
"""

from collections.abc import Iterable
from copy import copy
from math import ceil, prod
from pathlib import Path
from typing import Literal, Self

import numpy as np

from stokesmethods.discretisation.condensed.elimination import check_inverses, eliminate
from stokesmethods.runtime.kernels import (
    DOUBLE,
    LANES,
    SINGLE,
    Argument,
    Constants,
    Kernels,
    Struct,
    aligned,
)
from stokesmethods.support.arrays import Floats, Indices

type Cells = slice | Indices
type Name = Literal["inverse", "facet_to_cell", "stiffness", "cell_to_facet"]

_NODES: dict[Name, tuple[str, str]] = {
    "inverse": ("U", "U"),
    "facet_to_cell": ("U", "UBAR"),
    "stiffness": ("UBAR", "UBAR"),
    "cell_to_facet": ("UBAR", "U"),
}
"""The rows and columns of each matrix, in the order of the struct in cells.h."""


class Group:
    """A rank's cells of one kind, plain or general, with their condensed matrices.

    Args:
        cells: Their numbers on this rank, in increasing order.
        sizes: The constants of cells.h.
        shared: The arrays that both kinds use, in the order of the struct in cells.h.
    """

    packs: dict[Name, Floats]
    """Each matrix, as (packs, entries, block, block, lanes)."""
    is_symmetric: bool
    """If so, `cell_to_facet` is the transpose of `facet_to_cell`, and is not among the `packs`."""

    def __init__(self, cells: Indices, sizes: Constants, shared: tuple[np.ndarray, ...]) -> None:
        self.cells, self.sizes, self._shared = cells, sizes, shared
        self._padded = np.append(cells, cells[-1:].repeat(-len(cells) % LANES[SINGLE]))
        self._kernels = self._compiled(DOUBLE, "operator.c", "condensation.c")
        self._block = sizes["D"] if sizes["GENERAL"] else 1
        self._allocate(is_symmetric=True)

    def call(self, file: str, function: str, *arguments: Argument, streams: int = 0) -> None:
        """Run a function of one of this folder's C files on the group."""
        if not len(self.cells):
            return
        group = Struct(len(self.cells), self._padded, *map(self.packs.get, _NODES), *self._shared)
        self._kernels[file].call(function, group, *arguments, streams=streams)

    def without_matrices(self, precision: np.dtype) -> Struct:
        """The struct of cells.h, for a kernel that needs only the geometry and B."""
        shared = (array.astype(precision) for array in self._shared)
        return Struct(len(self.cells), self._padded, None, None, None, None, *shared)

    def rounded(self) -> Self:
        """A copy in single precision, for the operator. Its packs have twice the lanes."""
        other = copy(self)
        other._kernels = self._compiled(SINGLE, "operator.c")
        other._shared = tuple(array.astype(SINGLE) for array in self._shared)
        other.packs = {}
        for name, packs in self.packs.items():
            count, *shape, _ = packs.shape
            other.packs[name] = rounded = aligned((ceil(count / 2), *shape, LANES[SINGLE]), SINGLE)
            self.call("condensation.c", "round_packs", prod(shape), packs, rounded)
        return other

    def among(self, cells: Indices) -> tuple[Indices, Indices]:
        """Find which of `cells`, given in increasing order, belong to this group.

        Returns their positions in the group, and their positions in `cells`.
        """
        places = self.cells.searchsorted(cells)
        rows = np.flatnonzero(self.cells.searchsorted(cells, side="right") > places)
        return places[rows], rows

    def matrices(self, name: Name, places: Indices) -> Floats:
        """(places, rows, columns): one matrix of the cells at these positions in the group."""
        if name == "cell_to_facet" and self.is_symmetric:
            return self.matrices("facet_to_cell", places).mT
        rows, columns, _ = layout = self._layout(name)
        found = np.empty((len(places), self._block * rows, self._block * columns))
        arrays = self.packs[name], found
        self.call("condensation.c", "from_packs", len(places), places, *layout, *arrays)
        return found

    def _allocate(self, is_symmetric: bool) -> None:
        self.is_symmetric = is_symmetric
        self.packs = {}
        count, entry = ceil(len(self.cells) / LANES[DOUBLE]), (self._block, self._block)
        for name in _NODES:
            if not (is_symmetric and name == "cell_to_facet"):
                rows, columns, is_triangle = self._layout(name)
                entries = rows * (rows + 1) // 2 if is_triangle else rows * columns
                self.packs[name] = aligned((count, entries, *entry, LANES[DOUBLE]))
                self.packs[name][-1:] = 0  # The last lanes may have no cell.

    def _layout(self, name: Name) -> tuple[int, int, bool]:
        """A matrix's rows and columns in nodes, and whether only its triangle is held."""
        rows, columns = _NODES[name]
        return self.sizes[rows], self.sizes[columns], self.is_symmetric and rows == columns

    def _compiled(self, precision: np.dtype, *files: str) -> dict[str, Kernels]:
        folder, needed = Path(__file__).parent, files if len(self.cells) else ()
        return {file: Kernels(folder / file, precision, **self.sizes) for file in needed}


class PlainGroup(Group):
    """Cells on which one scalar matrix serves all components."""

    def __init__(self, cells: Indices, sizes: Constants, shared: tuple[np.ndarray, ...]) -> None:
        super().__init__(cells, {**sizes, "GENERAL": 0}, shared)

    def condense(self, viscosities: Floats, determinants: Floats, tensors: Floats) -> None:
        self.call("condensation.c", "condense", viscosities, determinants, tensors)
        check_inverses(self.packs["inverse"])


class GeneralGroup(Group):
    """Each cell has matrices of its own, over all components."""

    def __init__(self, cells: Indices, sizes: Constants, shared: tuple[np.ndarray, ...]) -> None:
        super().__init__(cells, {**sizes, "GENERAL": 1}, shared)

    def condense(self, matrices: Iterable[tuple[Indices, Floats]]) -> None:
        """Condense `matrices`, which yields batches of cells with their full matrices A."""
        own, outer = (self.sizes[nodes] * self._block for nodes in ("U", "UBAR"))
        done: list[Indices] = []
        for cells, a in matrices:
            found = eliminate(cells, own, outer, [(cells, a)])
            if found.cell_to_facet is None:
                found = found._replace(cell_to_facet=found.facet_to_cell.mT)
            elif self.is_symmetric:
                self._give_up_symmetry(done)
            done.append(self.cells.searchsorted(cells))
            for name in self.packs:
                self._store(name, done[-1], getattr(found, name))

    def _give_up_symmetry(self, done: list[Indices]) -> None:
        """Make room for matrices that are not symmetric, and keep those at the places `done`."""
        before = copy(self)
        self._allocate(is_symmetric=False)
        for places in done:
            for name in self.packs:
                self._store(name, places, before.matrices(name, places))

    def _store(self, name: Name, places: Indices, matrices: Floats) -> None:
        arrays = np.ascontiguousarray(matrices), self.packs[name]
        self.call("condensation.c", "to_packs", len(places), places, *self._layout(name), *arrays)
