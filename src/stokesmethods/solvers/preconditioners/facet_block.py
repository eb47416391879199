"""A matrix on a facet space, as multigrid sees it."""

from abc import ABC, abstractmethod

import numpy as np

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.geometry import batches
from stokesmethods.solvers.linear.petsc import CellMatrices
from stokesmethods.support.arrays import Floats

SMOOTHED_PECLET = 20.0
"""Up to this Péclet number of a cell, Gauss–Seidel smooths about as well as incomplete LU."""
_DIFFUSION = 3.0
"""For Gauss–Seidel, the symmetric part of a cell matrix is raised to this times the skew part."""
_ROUND_OFF = 1e-12
"""Smaller values of a basis function are zeros, and are kept out of the sparsity pattern."""


class FacetBlock(ABC):
    """The matrix of the facet velocity or of a scalar, which gives cell matrices for each level."""

    space: FacetSpace
    columns: int
    """The number of unknowns at a node."""
    components: int = 1
    """How many of them the matrix couples: all, or 1 if it is applied to each separately."""
    is_symmetric: bool
    is_convected: bool = False
    is_anisotropic: bool = False
    """Whether layers or convection are too much for Gauss–Seidel."""
    has_open_inlet: bool = False

    @abstractmethod
    def on_cells(self, batch: slice, is_stable: bool) -> Floats:
        """(cells, n, n): the cell matrices on `self.space`. See `stable_matrices` for the flag."""

    def matrices(self, space: FacetSpace) -> CellMatrices:
        """The cell matrices on `space`, which is `self.space` or a continuous subspace of it."""
        return self._matrices(space, is_stable=False)

    def stable_matrices(self, space: FacetSpace) -> CellMatrices:
        """As `matrices`, without the energy that comes in through openings: for incomplete LU."""
        return self._matrices(space, is_stable=True)

    def diffused_matrices(self, space: FacetSpace) -> CellMatrices:
        """As `matrices`, with more diffusion where Gauss–Seidel would diverge."""
        for batch, a in self.matrices(space):
            if not self.is_convected:
                yield batch, a
                continue
            symmetric, skew = (a + a.mT) / 2, (a - a.mT) / 2
            ratio = np.linalg.norm(skew, axis=(1, 2)) / np.linalg.norm(symmetric, axis=(1, 2))
            yield batch, np.maximum(1, _DIFFUSION * ratio)[:, None, None] * symmetric + skew

    def _matrices(self, space: FacetSpace, is_stable: bool) -> CellMatrices:
        finest, identity = self.space, np.eye(self.components)
        basis = None if space is finest else np.kron(interpolation(space, finest), identity)
        size = finest.cell_nodes.shape[1] * self.components
        for batch in batches(len(finest.cell_nodes), size**2):
            a = self.on_cells(batch, is_stable)
            yield batch, a if basis is None else basis.T @ np.tensordot(a, basis, 1)


def interpolation(coarse: FacetSpace, fine: FacetSpace) -> Floats:
    """On one cell: the continuous coarse basis at the fine nodes."""
    values = coarse.elements.velocity.values(fine.elements.facet_nodes(fine.continuous))
    return np.where(np.abs(values) > _ROUND_OFF, values, 0)[:, : coarse.cell_nodes.shape[1]]
