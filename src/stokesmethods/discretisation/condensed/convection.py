"""B W C W Bᵀ on (p, p̄): the divergence of the convection C of the velocity that a pressure drives.

W is a mobility over the cell velocity's mass matrix. C is upwinded from cell to cell, with nothing
coming in through the boundary. The Piola map keeps fluxes, so straight cells stand for curved ones.
"""

from pathlib import Path

import numpy as np

from stokesmethods.discretisation.condensed.cell_matrices import CondensedCells
from stokesmethods.discretisation.spaces.elements import quadrature
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.runtime.kernels import LANES, Kernels, Struct, aligned
from stokesmethods.support.arrays import Floats

_SOURCE = Path(__file__).with_suffix(".c")


class PressureConvection:
    """Applies B W C W Bᵀ to vectors of one `precision`.

    Args:
        cells: The condensed cells, which must all be plain.
        traces: A discontinuous space, on which neighbours exchange their velocities.
        mobility: The factor in W, for each cell.
        wind: (cells, nodes, d), the convecting momentum ρw.
    """

    def __init__(
        self,
        cells: CondensedCells,
        pbar: FacetSpace,
        traces: FacetSpace,
        mobility: Floats,
        wind: Floats,
        precision: np.dtype,
    ) -> None:
        self._traces, self._precision = traces, precision
        own, inflow = (_interleaved(each, precision) for each in _matrices(cells, wind))
        self._group = cells.plain.without_matrices(precision)
        self._kernels = Kernels(_SOURCE, precision, **cells.plain.sizes)
        weights = np.linalg.inv(cells.elements.velocity.mass), mobility / cells.geometry.volumes
        nodes = pbar.cell_nodes, traces.cell_nodes
        self._struct = Struct(*(each.astype(precision) for each in weights), own, inflow, *nodes)
        self._velocity = aligned((len(own), *wind.shape[1:], LANES[precision]), precision)

    def add(self, p: Floats, pbar: Floats, cell_rows: Floats, facet_rows: Floats) -> None:
        """Add the product with a consistent pressure to additive rows."""
        traces = np.zeros((self._traces.size, self._velocity.shape[2]), self._precision)
        shared = self._group, self._struct
        self._kernels.call("drive", *shared, p, pbar, self._velocity, traces)
        self._traces.sum_shared(traces)
        self._kernels.call("convect", *shared, self._velocity, traces, cell_rows, facet_rows)


def _matrices(cells: CondensedCells, wind: Floats) -> tuple[Floats, Floats]:
    """The matrices `own`, by cell, and `inflow`, by cell and side.

    C u = own · u − Σ inflow · (the sum of the two traces of u), over the cell's sides.
    """
    elements, geometry = cells.elements, cells.geometry
    d, element, on_sides = elements.dimension, elements.velocity, elements.side_nodes(True)

    points, weights = quadrature(d, 3 * elements.degree - 1)
    values, slopes = element.values(points), element.gradients(points)
    tensor = np.einsum("qk,qi,rqj->krij", weights[:, None] * values, values, slopes)
    scales = (geometry.volumes / geometry.determinants)[:, None, None]
    own = np.tensordot(wind @ geometry.adjugates.mT * scales, tensor)

    points, weights = quadrature(d - 1, 3 * elements.degree)
    values = elements.facet.values(points)
    outflow = (wind[:, on_sides] @ geometry.area_normals()[..., None])[..., 0] @ values.T
    masses = np.einsum("q,qi,qj->qij", weights, values, values)
    inflow = np.tensordot(-outflow.clip(max=0), masses, 1)
    for side, nodes in enumerate(on_sides):
        own[:, nodes[:, None], nodes] += 2 * inflow[:, side]
    return own, inflow


def _interleaved(by_cell: Floats, precision: np.dtype) -> Floats:
    """Rearrange (cells, ...) as (packs, ..., lanes), padded with zeros."""
    lanes, shape = LANES[precision], by_cell.shape[1:]
    padded = np.concatenate([by_cell, np.zeros((-len(by_cell) % lanes, *shape))])
    packs = aligned((len(padded) // lanes, *shape, lanes), precision)
    packs[:] = np.moveaxis(padded.reshape(len(packs), lanes, *shape), 1, -1)
    return packs
