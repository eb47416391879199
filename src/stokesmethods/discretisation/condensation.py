"""Static condensation of the cell velocity, for all of a rank's cells at once.

On a cell, with one scalar block A = [[A_uu, A_uū], [A_ūu, A_ūū]] for every velocity component and
P = (p, p̄), the first equation gives

    u = A_uu⁻¹ (f − Bᵀ P) + lift · ū,       lift = −A_uu⁻¹ A_uū,

and leaves `stiffness` = A_ūū + A_ūu · lift on the facets. These three scalar matrices are all that
is stored: B is the same on every cell, up to the Piola map.
"""

import numpy as np

from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.elements import Elements
from stokesmethods.discretisation.geometry import Geometry, batches
from stokesmethods.discretisation.tensors import reference_tensors
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError


def merge_sides(elements: Elements, cell_nodes: int, continuous: bool) -> Floats:
    """The 0/1 matrix that copies a method's cell and facet unknowns out to the cell and sides."""
    numbers = np.append(np.arange(cell_nodes), cell_nodes + elements.side_nodes(continuous))
    return np.eye(numbers.max() + 1)[numbers]


class CondensedCells:
    """The cell matrices of one method, at unit viscosity."""

    def __init__(
        self, geometry: Geometry, elements: Elements, method: Method, alpha: float
    ) -> None:
        self.geometry, self.elements = geometry, elements
        tensors = reference_tensors(elements.dimension, elements.degree)
        n, d = elements.velocity.size, elements.dimension
        velocity = merge_sides(elements, n, method.continuous_velocity)
        pressure = merge_sides(elements, elements.pressure.size, method.continuous_pressure)
        viscous = velocity.T @ tensors.viscous(alpha) @ velocity
        coupling = np.tensordot(pressure.T, tensors.coupling.mT @ velocity, 1)
        self.reference_coupling: Floats = np.ascontiguousarray(coupling[:, :, :n].mT)
        """(pressure, cell velocity, d)."""
        # With these, the Piola map of a run of cells is one matrix product.
        self._cell_piola, self._facet_piola = (
            np.einsum("qri,ce->rcqei", part, np.eye(d)) for part in np.split(coupling, [n], axis=2)
        )

        m = velocity.shape[1] - n
        self.inverse, self.lift, self.stiffness = (
            np.empty((len(geometry), *shape)) for shape in ((n, n), (n, m), (m, m))
        )
        for cells in batches(len(geometry), (n + m) ** 2):
            a = np.tensordot(geometry.metrics(cells), viscous, 1)
            self.inverse[cells] = inverses(a[:, :n, :n])
            if not np.isfinite(self.inverse[cells]).all():
                raise SolveError(
                    f"The penalty {alpha:g} makes a cell singular. Use `penalty: safe`."
                )
            self.lift[cells] = -(self.inverse[cells] @ a[:, :n, n:])
            self.stiffness[cells] = a[:, n:, n:] + a[:, n:, :n] @ self.lift[cells]
        # Constants must be annihilated exactly: a rounding bias common to all cells grows as 1/h².
        np.einsum("cii->ci", self.stiffness)[:] -= self.stiffness.sum(axis=2)

    def velocity_block(self, cells: slice) -> Floats:
        """`stiffness` for all components, one after the other."""
        return np.kron(np.eye(self.elements.dimension), self.stiffness[cells])

    def mixed_block(self, cells: slice) -> Floats:
        """The condensed b_h: rows P, and columns ū one component after the other."""
        adjugates = self.geometry.adjugates[cells]
        block = np.tensordot(adjugates, self._cell_piola) @ self.lift[cells, None]
        block += np.tensordot(adjugates, self._facet_piola)
        return block.reshape(*block.shape[:2], -1)

    def pressure_block(self, cells: slice, size: int | None = None) -> Floats:
        """B A_uu⁻¹ Bᵀ, or its leading `size` rows and columns."""
        b = np.tensordot(self.geometry.adjugates[cells], self._cell_piola[:, :, :size])
        count, pressures, d, n = b.shape
        solved = b.reshape(count, -1, n) @ self.inverse[cells]
        return solved.reshape(count, pressures, d * n) @ b.reshape(count, pressures, d * n).mT

    def gradient(self, pressure: Floats, cells: slice = slice(None)) -> Floats:
        """Bᵀ P as (cells, cell velocity, d), for the leading pressures (cells, pressure)."""
        reference = np.tensordot(pressure, self.reference_coupling[: pressure.shape[1]], 1)
        return reference @ self.geometry.adjugates[cells]

    def divergence(self, velocity: Floats, cells: slice = slice(None)) -> Floats:
        """B u as (cells, pressure)."""
        reference = velocity @ self.geometry.adjugates[cells].mT
        return np.tensordot(reference, self.reference_coupling, ([1, 2], [1, 2]))
