"""The unknowns that are left once the cell velocity is eliminated, as one vector."""

from typing import NamedTuple

import numpy as np

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.support.arrays import Floats

type Parts = tuple[np.ndarray | None, np.ndarray | None, np.ndarray | None]
"""`Blocks`, with None for one that is zero or is not wanted."""

NOTHING: Parts = (None, None, None)


class Blocks(NamedTuple):
    """Views of the three parts of a vector."""

    ubar: np.ndarray
    """(nodes, d)."""
    p: np.ndarray
    """(cells, nodes)."""
    pbar: np.ndarray

    def only(self, names: str) -> Parts:
        """Keep the blocks in `names`: "u" for the velocity, and "p" for both pressures."""
        pressures = (self.p, self.pbar) if "p" in names else (None, None)
        return self.ubar if "u" in names else None, *pressures


class MixedSpace:
    """A rank's vectors (ū, p, p̄), from the scalar spaces of the facet velocity and pressure."""

    def __init__(self, ubar: FacetSpace, pbar: FacetSpace) -> None:
        self.ubar, self.pbar = ubar, pbar
        self.comm, self.partition, self.elements = ubar.comm, ubar.partition, ubar.elements
        self._p_start = ubar.size * self.elements.dimension
        self._pbar_start = self._p_start + len(self.partition.cells) * self.elements.pressure.size
        self.size = self._pbar_start + pbar.size

    def split(self, vector: np.ndarray) -> Blocks:
        return Blocks(
            vector[: self._p_start].reshape(-1, self.elements.dimension),
            vector[self._p_start : self._pbar_start].reshape(-1, self.elements.pressure.size),
            vector[self._pbar_start :],
        )

    def sum_shared(self, vector: Floats) -> None:
        """Make an additive vector consistent, in place."""
        blocks = self.split(vector)
        self.ubar.sum_shared(blocks.ubar)
        self.pbar.sum_shared(blocks.pbar)
