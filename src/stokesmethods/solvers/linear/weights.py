"""The diagonal scaling between a rank's vectors and PETSc's, which defines the solvers' norms."""

import numpy as np

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.spaces.mixed import MixedSpace
from stokesmethods.support.arrays import Floats, Indices


class Weights:
    """PETSc's vectors hold every local node, so that nothing needs packing.

    A node held by m ranks is weighted by 1/√m, which makes inner products count it once. Fixed
    nodes are weighted by zero. Where the coefficients vary, unknowns and equations are scaled so
    that stiff and soft regions count alike. The methods work in place.
    """

    def __init__(self, system: CondensedSystem) -> None:
        self._space = space = system.space
        copies = np.ones(space.size)
        blocks = space.split(copies)
        blocks.ubar.T[:], blocks.pbar[:] = space.ubar.copies, space.pbar.copies
        blocks.ubar[space.ubar.free :] = np.inf
        self._weighted: Indices | slice = np.flatnonzero(copies > 1)
        scales: Floats | float = 1.0
        fluid = system.problem.flow.fluid
        if system.problem.assembler.is_nonlinear or fluid.resistance:
            self._weighted, scales = slice(None), _energy_scales(system)
        elif fluid.viscosity.constant is None:
            self._weighted, scales = slice(None), _viscous_scales(system)
        shares = 1 / np.sqrt(copies[self._weighted])
        self._weights, self._row_weights = shares * scales, shares / scales
        self._inverse_weights = np.divide(
            1, self._weights, out=np.zeros_like(self._weights), where=self._weights > 0
        )
        self.constant_pressure: Floats | None = None
        """In an enclosed domain, the unit vector that spans the null space."""
        if system.problem.boundary.enclosed:
            constant = np.ones(space.size)
            space.split(constant).ubar[:] = 0
            self.weigh(constant)
            self.constant_pressure = constant / np.sqrt(space.comm.allreduce(constant @ constant))

    def weigh(self, x: Floats) -> None:
        """From a consistent vector to PETSc's unknowns."""
        x[self._weighted] *= self._weights

    def unweigh_rows(self, rows: Floats) -> None:
        """From PETSc's equations to an additive vector."""
        rows[self._weighted] *= self._weights

    def unweigh(self, x: Floats) -> None:
        """From PETSc's unknowns to a consistent vector."""
        x[self._weighted] *= self._inverse_weights

    def weigh_rows(self, additive: Floats) -> None:
        """From an additive vector to PETSc's equations."""
        self._space.sum_shared(additive)
        additive[self._weighted] *= self._row_weights


def cell_scales(system: CondensedSystem) -> Floats:
    """(cells, 1, 1): the cell velocity's weights, which match a nonlinear problem's `Weights`."""
    masses = (
        system.resistances * system.cells.geometry.volumes / system.space.elements.velocity.size
    )
    return np.sqrt(_stiffness(system) + masses)[:, None, None]


def _stiffness(system: CondensedSystem) -> Floats:
    geometry = system.cells.geometry
    return system.problem.alpha * system.cells.viscosities * geometry.volumes / geometry.sizes**2


def _viscous_scales(system: CondensedSystem) -> Floats:
    """√ν for velocities and 1/√ν for pressures."""
    viscosities = system.cells.viscosities
    return np.sqrt(_means_around(system.space, viscosities, 1 / viscosities))


def _energy_scales(system: CondensedSystem) -> Floats:
    """Square roots of the approximate diagonals of the velocity's block and the Schur complement.

    A step of a nonlinear solve gains only a few digits, which all equations must share. And in
    porous flow it is the equations of mass that decide the velocity.
    """
    geometry, alpha, nu = system.cells.geometry, system.problem.alpha, system.cells.viscosities
    # A linear solve's tolerance is relative to the viscous terms. With σ here it could not be met.
    sigma = system.resistances if system.problem.flow.fluid.density else 0
    schur = geometry.volumes / (nu + sigma * geometry.sizes**2 / alpha)
    return np.sqrt(
        _means_around(system.space, _stiffness(system), schur / system.space.elements.velocity.size)
    )


def _means_around(space: MixedSpace, for_velocity: Floats, for_pressure: Floats) -> Floats:
    """At each unknown, the mean of a value over the cells that share it."""
    means = np.ones(space.size)
    blocks = space.split(means)
    blocks.p[:] = for_pressure[:, None]
    for facets, block, values in (
        (space.ubar, blocks.ubar.T, for_velocity),
        (space.pbar, blocks.pbar, for_pressure),
    ):
        ones = np.ones(facets.cell_nodes.shape)
        sums = facets.assemble(np.stack([values[:, None] * ones, ones], axis=2))
        facets.sum_shared(sums)
        block[:] = sums[:, 0] / sums[:, 1]
    return means
