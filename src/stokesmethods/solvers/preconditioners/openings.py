"""The facet pressure on open boundaries, where resistance outweighs viscosity.

Resistance does not act on the facet velocity ū, so on an opening the part of p̄ that couples to ū is
held at zero, as by a Dirichlet condition. But a continuous ū does not couple to the jumps of p̄,
which remain unknowns of the Laplacian L.

With C the coupling ⟨v̄·n, q̄⟩ and D the velocity block's diagonal, the Schur complement on the
openings is about L + C D⁻¹ Cᵀ. Its two terms can be ten decades apart, so it is factorised. It is
small, and every rank holds all of it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.runtime.parallel import summed
from stokesmethods.support.arrays import Floats, Indices

_ROUND_OFF = 1e-14
"""Added to the diagonal, in case L is lost in the rounding of the other term."""


class Openings:
    """A direct solver for L + C D⁻¹ Cᵀ.

    `laplacian` has the diagonal block of L for each of the rank's boundary facets.
    """

    def __init__(self, system: CondensedSystem, laplacian: Floats) -> None:
        boundary, space, d = system.problem.boundary, system.space, system.space.elements.dimension
        self._comm = system.comm
        self._pbar, self._ubar = _Nodes(space.pbar, boundary), _Nodes(space.ubar, boundary)
        rows, nodes = self._pbar.by_facet, self._ubar.by_facet
        columns = (d * nodes[..., None] + np.arange(d)).reshape(len(nodes), -1)
        masses = boundary.normal_masses(boundary.open) / space.partition.length ** (d - 1)
        coupling = _assembled(masses, rows, columns)
        self._response = coupling * self._inverse_diagonal(system).repeat(d)
        """C D⁻¹."""

        blocks = np.zeros((len(boundary.open), *laplacian.shape[1:]))
        blocks[space.partition.boundary] = laplacian
        schur = _assembled(summed(self._comm, blocks[boundary.open]), rows, rows)
        schur += self._response @ coupling.T
        schur += sparse.diags_array(_ROUND_OFF * schur.diagonal())
        self._factors = splu(schur.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def add_solution(self, forces: Floats, fluxes: Floats, pbar: Floats) -> None:
        """Add to `pbar` the solution for the additive residuals `forces` of ū and `fluxes` of p̄.

        A force on an opening is balanced by the pressure there.
        """
        b = self._response @ self._ubar.restrict(forces).ravel() + self._pbar.restrict(fluxes)
        pbar[self._pbar.local] += self._factors.solve(summed(self._comm, b))[self._pbar.numbers]

    def _inverse_diagonal(self, system: CondensedSystem) -> Floats:
        """D⁻¹ by node, and zero where the velocity is given."""
        space = system.space.ubar
        cells = np.flatnonzero(np.isin(space.cell_nodes, self._ubar.local).any(axis=1))
        entries = np.abs(system.cells.scalar_stiffness(cells).diagonal(axis1=1, axis2=2))
        diagonal = np.zeros(space.size)
        np.add.at(diagonal, space.cell_nodes[cells], entries)
        diagonal[space.free :] = np.inf
        return 1 / summed(self._comm, self._ubar.restrict(diagonal))


class _Nodes:
    """A space's nodes on the openings, numbered alike on all ranks."""

    def __init__(self, space: FacetSpace, boundary: BoundaryFacets) -> None:
        nodes = boundary.shared_nodes[boundary.open]
        labels = nodes if space.continuous else np.arange(nodes.size).reshape(nodes.shape)
        self.by_facet: Indices = np.unique(labels, return_inverse=True)[1]
        self._count = self.by_facet.max() + 1
        # A rank may hold a node, and none of the open facets around it.
        is_open, found = boundary.open[space.partition.boundary], np.zeros((space.size, 2))
        rows = np.flatnonzero(boundary.open).searchsorted(space.partition.boundary[is_open])
        own = space.boundary_nodes()[is_open]
        found[own, 0], found[own, 1] = self.by_facet[rows], 1
        space.sum_shared(found)
        self.local = np.flatnonzero(found[:, 1])
        self.numbers = np.rint(found[self.local, 0] / found[self.local, 1]).astype(int)

    def restrict(self, values: Floats) -> Floats:
        """The rank's `values` on the openings, in the common numbering, and zero for the rest."""
        share = np.zeros((self._count, *values.shape[1:]))
        share[self.numbers] = values[self.local]
        return share


def _assembled(blocks: Floats, rows: Indices, columns: Indices) -> sparse.csr_array:
    places = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return sparse.csr_array((blocks.ravel(), tuple(place.ravel() for place in places)))
