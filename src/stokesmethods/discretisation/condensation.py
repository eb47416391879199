"""Static condensation of the cell velocity, for all of a rank's cells at once.

On a cell, with A = [[A_uu, A_uū], [A_ūu, A_ūū]] and P = (p, p̄), the first equation gives

    u = A_uu⁻¹ (f − Bᵀ P) + lift · ū,       lift = −A_uu⁻¹ A_uū,

and leaves `stiffness` = A_ūū + A_ūu · lift on the facets, which take the share
`drop` = −A_ūu A_uu⁻¹ of a load. B is the same on every cell, curved or not, up to the straight
cell's Piola map.

A *plain* cell has one scalar A for every component, from the reference tensors. A *general* cell
has matrices of its own, over all components.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.elements import Elements
from stokesmethods.discretisation.geometry import Geometry, batches
from stokesmethods.discretisation.tensors import reference_tensors
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.support.arrays import Floats, Indices, Mask
from stokesmethods.support.errors import SolveError

type Cells = slice | Indices


def merge_sides(elements: Elements, cell_nodes: int, continuous: bool) -> Floats:
    """The 0/1 matrix that copies a method's cell and facet unknowns out to the cell and sides."""
    numbers = np.append(np.arange(cell_nodes), cell_nodes + elements.side_nodes(continuous))
    return np.eye(numbers.max() + 1)[numbers]


class Factors(NamedTuple):
    inverse: Floats
    lift: Floats
    stiffness: Floats

    @classmethod
    def empty(cls, count: int, n: int, m: int) -> "Factors":
        return cls(*(np.empty((count, *shape)) for shape in ((n, n), (n, m), (m, m))))

    def store(self, cells: Cells, a: Floats) -> None:
        n = self.inverse.shape[1]
        self.inverse[cells] = inverse = inverses(a[:, :n, :n])
        if not np.isfinite(inverse).all():
            raise SolveError("A cell's matrix is singular. Use `penalty: safe`.")
        self.lift[cells] = lift = -(inverse @ a[:, :n, n:])
        self.stiffness[cells] = a[:, n:, n:] + a[:, n:, :n] @ lift


class CondensedCells:
    """The cell matrices of one method. Vectors hold the components of each node together."""

    def __init__(
        self, geometry: Geometry, elements: Elements, method: Method, alpha: float, is_plain: Mask
    ) -> None:
        self.geometry, self.elements = geometry, elements
        tensors = reference_tensors(elements.dimension, elements.degree)
        n, d = elements.velocity.size, elements.dimension
        velocity = merge_sides(elements, n, method.continuous_velocity)
        pressure = merge_sides(elements, elements.pressure.size, method.continuous_pressure)
        self._viscous = velocity.T @ tensors.viscous(alpha) @ velocity
        coupling = np.tensordot(pressure.T, tensors.coupling.mT @ velocity, 1)
        self.reference_coupling: Floats = np.ascontiguousarray(coupling[:, :, :n].mT)
        """(pressure, cell velocity, d)."""
        # With this, the Piola map of a run of cells is one matrix product.
        self._cell_piola = np.einsum("qri,ce->rcqei", coupling[:, :, :n], np.eye(d))

        m = velocity.shape[1] - n
        self.plain_cells, self.general_cells = np.flatnonzero(is_plain), np.flatnonzero(~is_plain)
        self._places = np.where(is_plain, -1, np.cumsum(~is_plain) - 1)
        self.scalar = Factors.empty(len(geometry), n, m)
        """For a general cell, the mean over the components: enough for a preconditioner."""
        self.general = Factors.empty(len(self.general_cells), n * d, m * d)
        self.drop: Floats | None = None
        """Of the general cells. It is None while they are symmetric, and then it is liftᵀ."""
        self.viscosities: Floats = np.ones(len(geometry))

    def set_plain(self, viscosities: Floats) -> None:
        self.viscosities, scalar = viscosities, self.scalar
        vars(self).pop("continuity_inverses", None)
        for batch in batches(len(self.plain_cells), self._viscous[0].size):
            cells = self.plain_cells[batch]
            metrics = self.geometry.metrics(cells) * viscosities[cells, None]
            scalar.store(cells, np.tensordot(metrics, self._viscous, 1))
            # Constants must be annihilated exactly: a bias common to all cells grows as 1/h².
            diagonal = np.arange(scalar.stiffness.shape[1])
            scalar.stiffness[cells[:, None], diagonal, diagonal] -= scalar.stiffness[cells].sum(
                axis=2
            )

    def set_general(self, matrices: Iterable[tuple[Indices, Floats]], unit: float) -> None:
        d, n, general = self.elements.dimension, self.general.inverse.shape[1], self.general
        for cells, a in matrices:
            a /= unit
            places = self._places[cells]
            general.store(places, a)
            if self.drop is None and not _are_symmetric(a):
                self.drop = np.ascontiguousarray(general.lift.mT)
            if self.drop is not None:
                self.drop[places] = -(a[:, n:, :n] @ general.inverse[places])
            for mean, whole in zip(self.scalar, general, strict=True):
                blocks = whole[places]
                mean[cells] = sum(blocks[:, c::d, c::d] for c in range(d)) / d

    def solved(self, loads: Floats, cells: Cells = slice(None)) -> Floats:
        """A_uu⁻¹ f."""
        return self._times(self.scalar.inverse, self.general.inverse, loads, cells)

    def lifted(self, ubar: Floats, cells: Cells = slice(None)) -> Floats:
        return self._times(self.scalar.lift, self.general.lift, ubar, cells)

    def dropped(self, loads: Floats) -> Floats:
        drop = self.general.lift.mT if self.drop is None else self.drop
        return self._times(self.scalar.lift.mT, drop, loads, slice(None))

    def velocity_block(self, cells: Cells) -> Floats:
        """`stiffness` for all components."""
        rows, places = self._general_among(cells)
        if rows.all():
            return self.general.stiffness[places]
        block = np.kron(self.scalar.stiffness[cells], np.eye(self.elements.dimension))
        block[rows] = self.general.stiffness[places]
        return block

    def mixed_blocks(self, cells: Cells) -> tuple[Floats, Floats]:
        """B · lift, with rows P and columns ū; and drop · Bᵀ, transposed."""
        adjugates, (rows, places) = self.geometry.adjugates[cells], self._general_among(cells)
        b = np.tensordot(adjugates, self._cell_piola)
        block = _by_node(b @ self.scalar.lift[cells, None])
        block[rows] = _by_node(b[rows]) @ self.general.lift[places]
        if self.drop is None:
            return block, block
        other = block.copy()
        other[rows] = _by_node(b[rows]) @ self.drop[places].mT
        return block, other

    def pressure_block(self, cells: Cells, size: int | None = None) -> Floats:
        """B A_uu⁻¹ Bᵀ, or its leading `size` rows and columns."""
        b = np.tensordot(self.geometry.adjugates[cells], self._cell_piola[:, :, :size])
        (count, pressures, d, n), (rows, places) = b.shape, self._general_among(cells)
        block = np.empty((count, pressures, pressures))
        if not rows.all():
            solved = (b.reshape(count, -1, n) @ self.scalar.inverse[cells]).reshape(
                count, -1, d * n
            )
            block = solved @ b.reshape(count, pressures, d * n).mT
        own = _by_node(b[rows])
        block[rows] = own @ self.general.inverse[places] @ own.mT
        return block

    @cached_property
    def continuity_inverses(self) -> Floats:
        """The inverse of `pressure_block` on each cell's own pressure."""
        count, size = len(self.geometry), self.elements.pressure.size
        blocks = np.empty((count, size, size))
        for cells in batches(count, self.elements.velocity.size**2):
            blocks[cells] = inverses(self.pressure_block(cells, size))
        return blocks

    def gradient(self, pressure: Floats, cells: Cells = slice(None)) -> Floats:
        """Bᵀ P as (cells, cell velocity, d), for the leading pressures (cells, pressure)."""
        reference = np.tensordot(pressure, self.reference_coupling[: pressure.shape[1]], 1)
        return reference @ self.geometry.adjugates[cells]

    def divergence(self, velocity: Floats, cells: Cells = slice(None)) -> Floats:
        """B u as (cells, pressure)."""
        reference = velocity @ self.geometry.adjugates[cells].mT
        return np.tensordot(reference, self.reference_coupling, ([1, 2], [1, 2]))

    def _general_among(self, cells: Cells) -> tuple[Mask, Cells]:
        """Which of `cells` are general, and where their matrices are."""
        places = self._places[cells]
        rows = places >= 0
        if isinstance(cells, slice) and rows.any():  # A slice copies nothing.
            return rows, slice(places[rows][0], places[rows][-1] + 1)
        return rows, places[rows]

    def _times(self, scalar: Floats, general: Floats, x: Floats, cells: Cells) -> Floats:
        rows, places = self._general_among(cells)
        if rows.all():
            columns = x.reshape(len(x), general.shape[2], 1)
            return (general[places] @ columns).reshape(len(x), scalar.shape[1], x.shape[2])
        y = scalar[cells] @ x
        columns = x[rows].reshape(-1, general.shape[2], 1)
        y[rows] = (general[places] @ columns).reshape(-1, *y.shape[1:])
        return y


def _by_node(blocks: Floats) -> Floats:
    """(cells, rows, d, nodes) as (cells, rows, nodes · d)."""
    return blocks.mT.reshape(*blocks.shape[:2], blocks.shape[2] * blocks.shape[3])


def _are_symmetric(a: Floats) -> bool:
    probe = np.cos(np.arange(a.shape[1]))
    left, right = probe @ a, a @ probe
    return bool((np.abs(left - right).max(axis=1) <= 1e-12 * np.abs(right).max(axis=1)).all())
