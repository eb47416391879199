"""The condensed matrices of a rank's cells, held as the kernels of cells.h read them."""

from collections.abc import Iterable
from copy import copy
from math import ceil
from pathlib import Path
from typing import Self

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


class Group:
    """A rank's cells of one kind, plain or general, with their condensed matrices.

    Args:
        cells: Their numbers on this rank, in increasing order.
        sizes: The constants of cells.h.
        shared: The arrays that both kinds use, in the order of the struct in cells.h.
    """

    inverse: Floats
    facet_to_cell: Floats
    stiffness: Floats
    cell_to_facet: Floats | None = None
    """None while the matrices are symmetric, and then it is the transpose of `facet_to_cell`."""

    def __init__(self, cells: Indices, sizes: Constants, shared: tuple[np.ndarray, ...]) -> None:
        self.cells, self.sizes, self._shared = cells, sizes, shared
        self._padded = np.append(cells, cells[-1:].repeat(-len(cells) % LANES[SINGLE]))
        self._kernels = self._compiled(DOUBLE, "operator.c", "condensation.c")

    def call(self, file: str, function: str, *arguments: Argument, streams: int = 0) -> None:
        """Run a function of one of this folder's C files on the group."""
        if not len(self.cells):
            return
        matrices = self.inverse, self.facet_to_cell, self.stiffness, self.cell_to_facet
        group = Struct(len(self.cells), self._padded, *matrices, *self._shared)
        self._kernels[file].call(function, group, *arguments, streams=streams)

    def without_matrices(self, precision: np.dtype) -> Struct:
        """The struct of cells.h, for a kernel that needs only the geometry and B."""
        shared = (array.astype(precision) for array in self._shared)
        return Struct(len(self.cells), self._padded, None, None, None, None, *shared)

    def rounded(self) -> Self:
        """A copy in single precision, for the operator."""
        other = copy(self)
        other._kernels = self._compiled(SINGLE, "operator.c")
        other._shared = tuple(array.astype(SINGLE) for array in self._shared)
        other.inverse, other.facet_to_cell, other.stiffness = map(
            self._rounded, (self.inverse, self.facet_to_cell, self.stiffness)
        )
        other.cell_to_facet = (
            None if self.cell_to_facet is None else self._rounded(self.cell_to_facet)
        )
        return other

    def _rounded(self, matrices: Floats) -> Floats:
        return matrices.astype(SINGLE)

    def _compiled(self, precision: np.dtype, *files: str) -> dict[str, Kernels]:
        folder, needed = Path(__file__).parent, files if len(self.cells) else ()
        return {file: Kernels(folder / file, precision, **self.sizes) for file in needed}

    def among(self, cells: Indices) -> tuple[Indices, Indices]:
        """Find which of `cells`, given in increasing order, belong to this group.

        Returns their positions in the group, and their positions in `cells`.
        """
        places = self.cells.searchsorted(cells)
        rows = np.flatnonzero(self.cells.searchsorted(cells, side="right") > places)
        return places[rows], rows


class PlainGroup(Group):
    """Cells on which one scalar matrix serves all components.

    The matrices are interleaved in *packs*, with one cell in each SIMD lane.
    """

    def __init__(self, cells: Indices, sizes: Constants, shared: tuple[np.ndarray, ...]) -> None:
        super().__init__(cells, {**sizes, "GENERAL": 0}, shared)
        n, m = sizes["U"], sizes["UBAR"]
        self.inverse, self.facet_to_cell, self.stiffness = (
            aligned((ceil(len(cells) / LANES[DOUBLE]), entries, LANES[DOUBLE]))
            for entries in (n * (n + 1) // 2, n * m, m * (m + 1) // 2)
        )

    def condense(self, viscosities: Floats, determinants: Floats, tensors: Floats) -> None:
        self.call("condensation.c", "condense", viscosities, determinants, tensors)
        check_inverses(self.inverse)

    def _rounded(self, matrices: Floats) -> Floats:
        """Two packs in double precision make one in single precision."""
        packs, entries, _ = matrices.shape
        rounded = aligned((ceil(packs / 2), entries, LANES[SINGLE]), SINGLE)
        self.call("condensation.c", "round_packs", entries, matrices, rounded)
        return rounded

    def unpack(
        self, cells: Indices, stiffness: Floats | None, facet_to_cell: Floats | None
    ) -> None:
        """Copy the matrices of this group's members of `cells` into their rows of the arrays."""
        places, rows = self.among(cells)
        self.call("condensation.c", "unpack", len(rows), places, rows, stiffness, facet_to_cell)


class GeneralGroup(Group):
    """Each cell has matrices of its own, over all components."""

    def __init__(self, cells: Indices, sizes: Constants, shared: tuple[np.ndarray, ...]) -> None:
        super().__init__(cells, {**sizes, "GENERAL": 1}, shared)

    def condense(self, matrices: Iterable[tuple[Indices, Floats]]) -> None:
        """Condense `matrices`, which yields batches of cells with their full matrices A."""
        own, outer = (self.sizes[nodes] * self.sizes["D"] for nodes in ("U", "UBAR"))
        self.inverse, self.facet_to_cell, self.stiffness, self.cell_to_facet = eliminate(
            self.cells, own, outer, matrices
        )
