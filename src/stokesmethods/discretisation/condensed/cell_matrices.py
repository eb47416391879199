"""Static condensation of the cell velocity, for all of a rank's cells at once.

On a cell, with A = [[A_uu, A_uū], [A_ūu, A_ūū]] and P = (p, p̄), the first equation gives

    u = A_uu⁻¹ (f − Bᵀ P) + facet_to_cell · ū,       facet_to_cell = −A_uu⁻¹ A_uū,

and leaves `stiffness` = A_ūū + A_ūu · facet_to_cell on the facets, which take the share
`cell_to_facet` = −A_ūu A_uu⁻¹ of a load. B is the same on every cell, curved or not, up to the
straight cell's Piola map.

A *plain* cell has one scalar A for every component, from the reference tensors. A *general* cell
has matrices of its own, over all components.
"""

from math import factorial

import numpy as np

from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.compiler.tensors import reference_tensors
from stokesmethods.discretisation.condensed.groups import Cells, GeneralGroup, Group, PlainGroup
from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.geometry import Geometry
from stokesmethods.runtime.kernels import DOUBLE, SINGLE, Constants
from stokesmethods.support.arrays import Floats, Indices, Mask


def merge_sides(elements: Elements, cell_nodes: int, continuous: bool) -> Floats:
    """The 0/1 matrix that copies a method's cell and facet unknowns out to the cell and sides."""
    numbers = np.append(np.arange(cell_nodes), cell_nodes + elements.side_nodes(continuous))
    return np.eye(numbers.max() + 1)[numbers]


class CondensedCells:
    """The cell matrices of one method. Vectors hold the components of each node together.

    The `cells` that a method takes must be in increasing order.
    """

    def __init__(
        self, geometry: Geometry, elements: Elements, method: Method, alpha: float, is_plain: Mask
    ) -> None:
        self.geometry, self.elements = geometry, elements
        tensors = reference_tensors(elements.dimension, elements.degree)
        n, d, own = elements.velocity.size, elements.dimension, elements.pressure.size
        velocity = merge_sides(elements, n, method.continuous_velocity)
        pressure = merge_sides(elements, own, method.continuous_pressure)
        self._viscous = velocity.T @ tensors.viscous(alpha) @ velocity
        coupling = np.tensordot(pressure.T, tensors.coupling.mT @ velocity, 1)
        self.reference_coupling: Floats = np.ascontiguousarray(coupling[:, :, :n].mT)
        """(pressure, cell velocity, d)."""
        # With this, the Piola map of a batch of cells is one matrix product.
        self._cell_piola = np.einsum("qri,ce->rcqei", coupling[:, :, :n], np.eye(d))

        self._numbers, self._facet_nodes = np.arange(len(geometry)), velocity.shape[1] - n
        sizes: Constants = {"D": d, "F": elements.facet.size, "U": n, "UBAR": self._facet_nodes}
        sizes |= {"P": own, "PBAR": pressure.shape[1] - own}
        sizes |= {"U_SIDES": elements.side_nodes(continuous=True).tolist()}
        sizes |= {"PBAR_SIDES": elements.side_nodes(method.continuous_pressure).tolist()}
        shared = (
            geometry.adjugates,
            self.reference_coupling,
            elements.facet.mass / factorial(d - 1),
        )
        self.plain = PlainGroup(np.flatnonzero(is_plain), sizes, shared)
        self.general = GeneralGroup(np.flatnonzero(~is_plain), sizes, shared)
        self.groups: dict[np.dtype, list[Group]] = {DOUBLE: [self.plain, self.general]}
        self.viscosities: Floats = np.ones(len(geometry))

    def set_plain(self, viscosities: Floats) -> None:
        """Condense the plain cells, given the viscosity on each of the rank's cells."""
        self.viscosities = viscosities
        self.groups.pop(SINGLE, None)
        self.plain.condense(viscosities, self.geometry.determinants, self._viscous)

    def add_single_precision(self) -> None:
        self.groups[SINGLE] = [group.rounded() for group in self.groups[DOUBLE]]

    def scalar_stiffness(self, cells: Cells) -> Floats:
        """`stiffness` for one component, as (cells, facet nodes, facet nodes).

        A general cell gives the mean over its components, which is enough for a preconditioner.
        """
        cells, d = self._numbers[cells], self.elements.dimension
        places, rows = self.plain.among(cells)
        if len(rows) == len(cells):
            return self.plain.matrices("stiffness", places)
        block = np.empty((len(cells), self._facet_nodes, self._facet_nodes))
        block[rows] = self.plain.matrices("stiffness", places)
        places, rows = self.general.among(cells)
        whole = self.general.matrices("stiffness", places)
        block[rows] = sum(whole[:, c::d, c::d] for c in range(d)) / d
        return block

    def velocity_block(self, cells: Cells) -> Floats:
        """`stiffness` for all components."""
        cells = self._numbers[cells]
        places, rows = self.general.among(cells)
        general = self.general.matrices("stiffness", places)
        if len(rows) == len(cells):
            return general
        block = np.kron(self.scalar_stiffness(cells), np.eye(self.elements.dimension))
        block[rows] = general
        return block

    def mixed_blocks(self, cells: Indices) -> tuple[Floats, Floats]:
        """B · facet_to_cell and (cell_to_facet · Bᵀ)ᵀ, each as (cells, P, ū)."""
        b = np.tensordot(self.geometry.adjugates[cells], self._cell_piola)
        block = np.empty((*b.shape[:2], self._facet_nodes * self.elements.dimension))
        places, rows = self.plain.among(cells)
        block[rows] = _by_node(b[rows] @ self.plain.matrices("facet_to_cell", places)[:, None])
        places, rows = self.general.among(cells)
        block[rows] = _by_node(b[rows]) @ self.general.matrices("facet_to_cell", places)
        if self.general.is_symmetric:
            return block, block
        other = block.copy()
        other[rows] = _by_node(b[rows]) @ self.general.matrices("cell_to_facet", places).mT
        return block, other

    def pressure_block(
        self,
        cells: Cells,
        masses: tuple[Floats, Floats] | tuple[None, None] = (None, None),
        eliminated: bool = False,
    ) -> Floats:
        """The pressure Schur complement S = B A_uu⁻¹ Bᵀ, as (cells, P, P).

        Args:
            cells: The cells to compute it on.
            masses: A weight for each of the rank's cells, and a matrix. If they are given, S
                is symmetrised, and weight · matrix is added to it.
            eliminated: Whether to give [[S_pp⁻¹, S_pp⁻¹ S_pp̄], [·, S_p̄p̄ − S_p̄p S_pp⁻¹ S_pp̄]].
        """
        cells, size = self._numbers[cells], len(self.reference_coupling)
        block = np.empty((len(cells), size, size))
        for group in self.groups[DOUBLE]:
            places, rows = group.among(cells)
            arguments = len(rows), places, rows, *masses, eliminated, block
            group.call("condensation.c", "pressure_blocks", *arguments)
        return block

    def remove_divergence(self, u: Floats, p: Floats) -> None:
        """Solve each cell's own continuity equation, which makes ∇·u vanish at any tolerance."""
        for group in self.groups[DOUBLE]:
            group.call("condensation.c", "remove_divergence", u, p)

    def gradient(self, pressure: Floats) -> Floats:
        """Bᵀ P as (cells, cell velocity, d), without a constant that would swamp its digits."""
        reference = np.tensordot(pressure - pressure[:, :1], self.reference_coupling, 1)
        return reference @ self.geometry.adjugates

    def divergence(self, velocity: Floats) -> Floats:
        """B u as (cells, pressure)."""
        reference = velocity @ self.geometry.adjugates.mT
        return np.tensordot(reference, self.reference_coupling, ([1, 2], [1, 2]))


def _by_node(blocks: Floats) -> Floats:
    """(cells, rows, d, nodes) as (cells, rows, nodes · d)."""
    return blocks.mT.reshape(*blocks.shape[:2], blocks.shape[2] * blocks.shape[3])
