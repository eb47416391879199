"""The velocity-condensed system K (ū, p, p̄) = b, and the way back to the cell fields.

Its unknown is the step from a given state to the solution. So one system serves a single solve, the
refinement of one, a Newton iteration and a time step. It is scaled to a domain of unit size and a
least viscosity of 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from stokesmethods.cases.expressions import TIME
from stokesmethods.cases.flow import Flow
from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.assembly import Assembler, Moment
from stokesmethods.discretisation.boundary import BoundaryData
from stokesmethods.discretisation.condensation import CondensedCells
from stokesmethods.discretisation.elements import Elements
from stokesmethods.discretisation.facets import BoundaryFacets
from stokesmethods.discretisation.motions import check_balance, free_motions
from stokesmethods.discretisation.operator import (
    NOTHING,
    Blocks,
    BoundaryCoupling,
    CellOperator,
    Parts,
)
from stokesmethods.discretisation.partition import Partition
from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.support.arrays import Floats


@dataclass(frozen=True)
class State:
    """All four fields. Pressures are in the system's unit, and leave out the boundary's level."""

    u: Floats
    """(cells, nodes, d). On a curved cell, before the Piola map."""
    x: Floats
    """The consistent vector (ū, p, p̄), boundary values included."""

    def __add__(self, other: "State") -> "State":
        return State(self.u + other.u, self.x + other.x)

    def __sub__(self, other: "State") -> "State":
        return State(self.u - other.u, self.x - other.x)

    def __rmul__(self, factor: float) -> "State":
        return State(factor * self.u, factor * self.x)


class CondensedSystem:
    """Built once. `linearise` sets its matrix, and `load` its right-hand side.

    Args:
        is_steady: If not, inertia holds the rigid motions that no wall does.
    """

    def __init__(
        self,
        partition: Partition,
        flow: Flow,
        method: Method,
        degree: int,
        alpha: float,
        stopwatch: Stopwatch,
        is_steady: bool = True,
    ) -> None:
        self.partition, self.flow, self.method, self.alpha = partition, flow, method, alpha
        self.comm, self.stopwatch = partition.comm, stopwatch
        self.elements = elements = Elements(partition.outline.dimension, degree)
        continuous = method.continuous_velocity

        with stopwatch.phase("assembly"), shared_errors(self.comm):
            self.boundary = boundary = BoundaryFacets(partition.outline, flow.conditions, elements)
            self.assembler = Assembler(partition, flow, boundary, elements, continuous, alpha)
            self.motions = free_motions(boundary, flow.fluid) if is_steady else []
        with stopwatch.phase("spaces"):
            partition.twins = boundary.twins
            self.ubar = FacetSpace(partition, elements, continuous, boundary.fixed)
            self.pbar = FacetSpace(partition, elements, method.continuous_pressure)
            self._p_start = self.ubar.size * elements.dimension
            self._pbar_start = self._p_start + len(partition.cells) * elements.pressure.size
            self.size = self._pbar_start + self.pbar.size
        with stopwatch.phase("condensation"), shared_errors(self.comm):
            is_plain = self.assembler.suits_kernel()
            self.cells = CondensedCells(partition.geometry, elements, method, alpha, is_plain)
            self._operator = CellOperator(self.cells, self.ubar, self.pbar)
            self.open, self._fixed = (
                BoundaryCoupling(self.ubar, self.pbar, boundary, facets)
                for facets in (boundary.open, boundary.fixed)
            )
        self.viscosity_unit = 0.0
        self.unprojected_velocity: Floats | None = None
        """The last cell velocity as the solver left it, before `recover` removed its divergence."""
        self._time: float | None = None

    @property
    def pressure_unit(self) -> float:
        return self.viscosity_unit / self.partition.length

    @property
    def force_unit(self) -> float:
        return self.viscosity_unit * self.partition.length ** (self.elements.dimension - 2)

    def at_rest(self) -> State:
        shape = (len(self.partition.cells), self.elements.velocity.size, self.elements.dimension)
        return State(np.zeros(shape), np.zeros(self.size))

    def split(self, vector: np.ndarray) -> Blocks:
        return Blocks(
            vector[: self._p_start].reshape(-1, self.elements.dimension),
            vector[self._p_start : self._pbar_start].reshape(-1, self.elements.pressure.size),
            vector[self._pbar_start :],
        )

    def sum_shared(self, vector: Floats) -> None:
        blocks = self.split(vector)
        self.ubar.sum_shared(blocks.ubar)
        self.pbar.sum_shared(blocks.pbar)

    def at(self, state: State, moment: Moment) -> Moment:
        """The moment, with `state` as its last iterate."""
        return replace(moment, u=state.u, ubar=self.split(state.x).ubar[self.ubar.cell_nodes])

    def linearise(self, moment: Moment) -> None:
        cells = self.cells
        with self.stopwatch.phase("condensation"):
            with shared_errors(self.comm):
                viscosities = self.assembler.viscosities(moment)
            if not self.viscosity_unit:
                self.viscosity_unit = min(self.comm.allgather(viscosities.min(initial=np.inf)))
            with shared_errors(self.comm):
                cells.set_plain(viscosities / self.viscosity_unit)
                matrices = self.assembler.integrals("matrix", cells.general.cells, moment)
                cells.set_general(matrices, self.force_unit)
            self.is_symmetric = all(self.comm.allgather(cells.general.drop is None))
            self._motion_loads = [self._unit_load(number) for number in range(len(self.motions))]
            self.springs = [self.condensed(loads) for loads in self._motion_loads]
            """Additive. K has s sᵀ for each, which holds a free motion's mean at zero."""

    def apply(
        self, x: Floats, y: Floats, factor: float = 1.0, columns: str = "up", rows: str = "up"
    ) -> None:
        """Add factor · K x to additive `y`, for consistent `x`.

        `rows` and `columns` choose blocks of K: "u" for the velocity, "p" for both pressures.
        """
        source, target = self.split(x), self.split(y)
        self._operator.apply(factor, source.only(columns), target.only(rows))
        if "u" in columns and "p" in rows:
            self.open.add_flux(factor, source.ubar, target.pbar)
        if "p" in columns and "u" in rows:
            self.open.add_force(factor, source.pbar, target.ubar)
        for spring in self.springs if columns == rows == "up" else ():
            y += factor * self.comm.allreduce(spring @ x) * spring

    def load(self, moment: Moment, base: State | None = None) -> None:
        """Set `rhs` for the step from `base`, whose velocity is the moment's, if it has one."""
        if moment.time != self._time:
            with self.stopwatch.phase("assembly"):
                self._set_data(moment.time)
        with self.stopwatch.phase("condensation"):
            self._base, self._loads, self.rhs = base, self._forces.copy(), np.zeros(self.size)
            b, lifting = self.split(self.rhs), np.zeros(self.size)
            loads = self.data.loads[self.partition.boundary] / self.force_unit
            np.add.at(b.ubar, self.ubar.boundary_nodes(), loads)
            self._fixed.add_flux(-1.0, self._prescribed, b.pbar)
            self._lifting = self._prescribed.copy()
            if base is not None:
                self._subtract_residual(base, moment)
            self._lags = [
                self.comm.allreduce(
                    np.vdot(r, self.cell_velocity(self._loads) + (base.u if base else 0))
                )
                for r in self._motion_loads
            ]
            if base is not None or self.flow.force is not None:
                self.rhs += self.condensed(self._loads)
            self.split(lifting).ubar[:] = self._lifting
            if self._lifting.any():
                self.apply(lifting, self.rhs, -1.0, columns="u")
            for spring, lag in zip(self.springs, self._lags, strict=True):
                self.rhs -= lag * spring

    def boundary_fluxes(self, state: State) -> Floats:
        """The outflow through each of this rank's boundary facets."""
        ubar = self.split(state.x).ubar[self.ubar.boundary_nodes()]
        return self.boundary.fluxes(ubar, self.partition.boundary)

    def recover(self, step: Floats) -> State:
        """The state that the solution `step` of the condensed system leads to."""
        x, loads = step.copy(), self._loads
        blocks = self.split(x)
        blocks.ubar[:] += self._lifting
        for r, spring, lag in zip(self._motion_loads, self.springs, self._lags, strict=True):
            loads = loads - (self.comm.allreduce(spring @ step) + lag) * r
        with shared_errors(self.comm):
            u = self.cell_velocity(loads, blocks)
            if self._base:
                u += self._base.u
            self.unprojected_velocity = u.copy()
            self.cells.remove_divergence(u, blocks.p)
        return State(u, self._base.x + x if self._base else x)

    def cell_velocity(self, loads: Floats, x: Parts = NOTHING) -> Floats:
        """What the first equation gives on each cell."""
        u = np.zeros_like(loads)
        self._operator.apply(1.0, x, loads=-loads, velocity=u)
        return u

    def condensed(self, loads: Floats) -> Floats:
        """What loads on the cell velocity put on the right-hand side."""
        vector = np.zeros(self.size)
        self._operator.apply(1.0, y=self.split(vector), loads=loads)
        return vector

    def _subtract_residual(self, base: State, moment: Moment) -> None:
        b, x, n = self.split(self.rhs), self.split(base.x), self.elements.velocity.size
        self._loads -= self.cells.gradient(np.hstack([x.p, x.pbar[self.pbar.cell_nodes]]))
        self.open.add_force(-1.0, x.pbar, b.ubar)
        if moment.u is None:
            return
        residual = np.empty((len(base.u), n + self.ubar.cell_nodes.shape[1], base.u.shape[2]))
        with shared_errors(self.comm):
            for cells, rows in self.assembler.integrals("residual", np.arange(len(base.u)), moment):
                residual[cells] = rows / self.force_unit
        self._loads -= residual[:, :n]
        b.ubar[:] -= self.ubar.assemble(residual[:, n:])
        in_cells, on_facets = np.hsplit(self.cells.divergence(base.u), [b.p.shape[1]])
        b.p[:] -= in_cells
        b.pbar[:] -= self.pbar.assemble(on_facets)
        self.open.add_flux(-1.0, x.ubar, b.pbar)
        self._lifting[self.ubar.free :] -= x.ubar[self.ubar.free :]

    def _set_data(self, time: float) -> None:
        partition, force = self.partition, self.flow.force
        with shared_errors(self.comm):
            self.data = BoundaryData(self.boundary, self.flow.fluid, self.ubar.continuous, time)
            if force is None:
                self._forces = self.at_rest().u
            elif self._time is None or force.uses(TIME):
                self._forces = self.assembler.loads(force, time) / self.force_unit
        self._time = time

        # Consistent also on ranks that touch the boundary at a node but hold no facet there.
        fixed = self.boundary.fixed[partition.boundary]
        nodes, known = self.ubar.boundary_nodes()[fixed], np.zeros(self.ubar.size)
        values = np.zeros((self.ubar.size, self.elements.dimension))
        values[nodes], known[nodes] = self.data.velocity[partition.boundary[fixed]], 1
        self.ubar.sum_shared(values)
        self.ubar.sum_shared(known)
        self._prescribed = values / np.maximum(known, 1)[:, None]
        for motion in self.motions:
            check_balance(motion, partition, self.boundary, self.data, force, time)

    def _unit_load(self, number: int) -> Floats:
        """(r, v) for a free motion r, scaled to make a spring about as stiff as the fluid."""
        partition = self.partition
        force = self.motions[number].as_force(partition.outline.zones.max() + 1)
        volume = self.comm.allreduce(partition.geometry.volumes.sum())
        return (
            self.assembler.loads(force, 0.0)
            / partition.length**self.elements.dimension
            / volume**0.5
        )
