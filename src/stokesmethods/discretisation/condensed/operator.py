"""K, applied by the kernels of operator.c without a global matrix."""

import numpy as np

from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.condensed.cell_matrices import CondensedCells
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.mixed import NOTHING, Parts
from stokesmethods.runtime.kernels import DOUBLE, Struct
from stokesmethods.support.arrays import Floats, Indices, Mask


class CellOperator:
    """The part of K that is a sum over this rank's cells."""

    def __init__(self, cells: CondensedCells, ubar: FacetSpace, pbar: FacetSpace) -> None:
        self._cells, self._nodes = cells, Struct(ubar.cell_nodes, pbar.cell_nodes)

    def apply(
        self,
        factor: float,
        x: Parts = NOTHING,
        y: Parts = NOTHING,
        loads: Floats | None = None,
        velocity: Floats | None = None,
    ) -> None:
        """y += factor · K x, in which `loads` on the cell velocity count as part of Bᵀ P.

        `velocity` gains factor times the cell velocity that both lead to. The work is done in the
        precision of `x`.
        """
        arguments = self._nodes, float(factor), Struct(*x), loads, Struct(*y), velocity
        precision = next((block.dtype for block in x if block is not None), DOUBLE)
        for group in self._cells.groups[precision]:
            bytes_read = group.packs["facet_to_cell"].nbytes
            if x[0] is not None and y[0] is not None:
                bytes_read += group.packs["stiffness"].nbytes
            if x[1] is not None and y[1] is not None:
                bytes_read += group.packs["inverse"].nbytes
            group.call("operator.c", "apply", *arguments, streams=bytes_read)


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
        """Add −factor · ⟨ū·n, q̄⟩ to the facet pressure's rows `y`."""
        if count := len(self._masses):
            outward = self._masses @ ubar[self._ubar_nodes].reshape(count, -1, 1)
            np.subtract.at(y, self._pbar_nodes, factor * outward[..., 0])

    def add_force(self, factor: float, pbar: Floats, y: Floats) -> None:
        """Add −factor · ⟨v̄·n, p̄⟩ to the facet velocity's rows `y`."""
        if count := len(self._masses):
            moments = factor * pbar[self._pbar_nodes][:, None] @ self._masses
            np.subtract.at(y, self._ubar_nodes, moments.reshape(count, -1, y.shape[1]))
