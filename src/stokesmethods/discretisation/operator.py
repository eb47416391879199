"""K, applied by the kernels of operator.c without a global matrix."""

from math import factorial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stokesmethods.discretisation.condensation import CondensedCells
from stokesmethods.discretisation.facets import BoundaryFacets
from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.runtime.kernels import Kernels
from stokesmethods.support.arrays import Floats, Indices, Mask


class Blocks(NamedTuple):
    """Views of the three parts of a vector."""

    ubar: np.ndarray
    """(nodes, d)."""
    p: np.ndarray
    """(cells, nodes)."""
    pbar: np.ndarray


class CellOperator:
    """The sum over a rank's cells."""

    def __init__(self, cells: CondensedCells, ubar: FacetSpace, pbar: FacetSpace) -> None:
        self._cells, elements = cells, cells.elements
        self._kernel = Kernels(
            Path(__file__).with_suffix(".c"),
            D=elements.dimension,
            LANES=2 if elements.dimension == 2 else 4,
            F=elements.facet.size,
            U=elements.velocity.size,
            UBAR=ubar.cell_nodes.shape[1],
            P=elements.pressure.size,
            PBAR=pbar.cell_nodes.shape[1],
        )
        self._shared_arrays = (
            cells.geometry.adjugates,
            cells.reference_coupling[: elements.pressure.size],
            elements.facet.mass / factorial(elements.dimension - 1),
            elements.side_nodes(continuous=True).astype(np.int32),
            pbar.side_nodes.astype(np.int32),
            ubar.cell_nodes,
            pbar.cell_nodes,
        )

    def apply(self, x: Blocks, y: Blocks, factor: float, columns: str, rows: str) -> None:
        cells = self._cells
        vectors = [
            block if name in chosen else None
            for blocks, chosen in ((x, columns), (y, rows))
            for name, block in zip("upp", blocks, strict=True)
        ]
        for is_general, (which, factors) in enumerate(
            ((cells.plain_cells, cells.scalar), (cells.general_cells, cells.general))
        ):
            if not len(which):
                continue
            sizes = {"uu": factors.stiffness[0].nbytes, "pp": factors.inverse[0].nbytes}
            read = sum(sizes[2 * name] for name in rows if name in columns)
            self._kernel.call(
                "apply",
                len(which),
                which,
                is_general,
                *factors,
                cells.drop,
                *self._shared_arrays,
                float(factor),
                *vectors,
                streams=len(which) * (read + factors.lift[0].nbytes),
            )


class BoundaryCoupling:
    """−⟨v̄·n, q̄⟩ on some boundary facets. Inside the domain its two sides cancel."""

    def __init__(
        self, ubar: FacetSpace, pbar: FacetSpace, boundary: BoundaryFacets, facets: Mask
    ) -> None:
        partition = ubar.partition
        chosen = facets[partition.boundary]
        self._ubar_nodes = ubar.boundary_nodes()[chosen]
        self._pbar_nodes = pbar.boundary_nodes()[chosen]
        self._cells, sides = partition.boundary_cells[chosen], partition.boundary_sides[chosen]
        d = ubar.elements.dimension
        columns = (d * ubar.side_nodes[..., None] + np.arange(d)).reshape(d + 1, -1)
        self._in_cell = pbar.side_nodes[sides][:, :, None], columns[sides][:, None]
        area_unit = partition.length ** (ubar.elements.dimension - 1)
        self._masses = boundary.normal_masses(partition.boundary[chosen]) / area_unit

    def add_to_matrices(self, cells: Indices, blocks: Floats) -> None:
        """Add to the blocks (cells, p̄, ū) of some cells, given in increasing order."""
        on = np.flatnonzero(np.isin(self._cells, cells))
        rows, columns = (places[on] for places in self._in_cell)
        owners = cells.searchsorted(self._cells[on])[:, None, None]
        np.subtract.at(blocks, (owners, rows, columns), self._masses[on])

    def add_flux(self, factor: float, ubar: Floats, y: Floats) -> None:
        if count := len(self._masses):
            outward = self._masses @ ubar[self._ubar_nodes].reshape(count, -1, 1)
            np.subtract.at(y, self._pbar_nodes, factor * outward[..., 0])

    def add_force(self, factor: float, pbar: Floats, y: Floats) -> None:
        if count := len(self._masses):
            moments = factor * pbar[self._pbar_nodes][:, None] @ self._masses
            np.subtract.at(y, self._ubar_nodes, moments.reshape(count, -1, y.shape[1]))
