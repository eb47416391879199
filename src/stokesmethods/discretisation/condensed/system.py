"""The matrix K of the equations for (ū, p, p̄), linearised at one point."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stokesmethods.discretisation.boundaries.free_motions import Motion
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.cell_matrices import CondensedCells
from stokesmethods.discretisation.condensed.operator import CellOperator
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.mixed import NOTHING, Parts
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.parallel import greatest
from stokesmethods.support.arrays import Floats


class Constraint(NamedTuple):
    """Holds the mean of a rigid motion r in the null space at zero, by adding c cᵀ to K."""

    cell_loads: Floats
    """(r, v), scaled so that the added term is about as stiff as the fluid."""
    vector: Floats
    """c, which is `cell_loads` after condensation. It is additive: the ranks' parts sum to it."""


class CondensedSystem:
    """K, with the cell velocity eliminated. A new linearisation is a new object."""

    def __init__(self, problem: DiscreteProblem, point: LinearisationPoint) -> None:
        self.problem, self.point = problem, point
        self.comm, self.space, assembler = problem.comm, problem.space, problem.assembler
        with problem.stopwatch.phase("condensation"):
            with shared_errors(self.comm):
                self.cells = cells = CondensedCells(
                    problem.partition.geometry,
                    problem.elements,
                    problem.method,
                    problem.alpha,
                    problem.is_plain,
                )
                cells.set_plain(assembler.viscosities(point) / problem.viscosity_unit)
                general, unit = cells.general.cells, problem.force_unit
                cells.general.condense(assembler.integrals("matrix", general, point, unit))
            self._operator = CellOperator(cells, self.space.ubar, self.space.pbar)
            self.is_symmetric = all(self.comm.allgather(cells.general.is_symmetric))
            self.constraints = [self._constraint(motion) for motion in problem.motions]

    @cached_property
    def resistances(self) -> Floats:
        return self.problem.resistances(self.point)

    @cached_property
    def resistance_number(self) -> float:
        """The greatest σh²/ν, for the resistance σ, which includes a time step's mass term."""
        sizes = self.cells.geometry.sizes
        return greatest(self.comm, self.resistances * sizes**2 / self.cells.viscosities)

    @property
    def wind(self) -> Floats | None:
        """The convecting momentum ρw on each cell, in the problem's units, or None if none."""
        problem, point = self.problem, self.point
        density = problem.flow.fluid.density * point.inertia
        if point.u is None or not density:
            return None
        return point.u * (density * problem.partition.length / problem.viscosity_unit)

    def apply(
        self, x: Floats, y: Floats, factor: float = 1.0, columns: str = "up", rows: str = "up"
    ) -> None:
        """Add factor · K x to `y`. Ranks agree on `x`; their parts of `y` are yet to be summed.

        `rows` and `columns` choose blocks of K: "u" for the velocity, "p" for both pressures.
        The constraints' c cᵀ is included only if all of K is applied.
        """
        source, target = self.space.split(x), self.space.split(y)
        self._operator.apply(factor, source.only(columns), target.only(rows))
        if "u" in columns and "p" in rows:
            self.problem.open_coupling.add_flux(factor, source.ubar, target.pbar)
        if "p" in columns and "u" in rows:
            self.problem.open_coupling.add_force(factor, source.pbar, target.ubar)
        if columns == rows == "up":
            for constraint in self.constraints:
                y += factor * self.comm.allreduce(constraint.vector @ x) * constraint.vector

    def cell_velocity(self, loads: Floats, x: Parts = NOTHING) -> Floats:
        """Recover u = A_uu⁻¹ (loads − Bᵀ P) + facet_to_cell · ū, as (cells, nodes, d)."""
        u = np.zeros_like(loads)
        self._operator.apply(1.0, x, loads=-loads, velocity=u)
        return u

    def condensed(self, loads: Floats) -> Floats:
        """The additive right-hand side that `loads` (cells, nodes, d) on the cell velocity give."""
        vector = np.zeros(self.space.size)
        self._operator.apply(1.0, y=self.space.split(vector), loads=loads)
        return vector

    def _constraint(self, motion: Motion) -> Constraint:
        problem, partition = self.problem, self.problem.partition
        force = motion.as_force(partition.outline.zones.max() + 1)
        volume = self.comm.allreduce(partition.geometry.volumes.sum())
        scale = partition.length**problem.elements.dimension * volume**0.5
        loads = problem.assembler.loads(force, 0.0) / scale
        return Constraint(loads, self.condensed(loads))
