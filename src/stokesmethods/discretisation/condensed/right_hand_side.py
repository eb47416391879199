"""The residual of a state, the right-hand side b of K x = b, and the way back from x.

The unknown x is the step from a given state to the solution. So one system serves a single solve,
the refinement of one, a Newton iteration and a time step.
"""

from dataclasses import dataclass

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.problem import State
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats


@dataclass(frozen=True)
class Residual:
    """The loads less the terms of the state `base`, in all four equations."""

    base: State | None
    cell_rows: Floats
    """(cells, nodes, d): the equations of the cell velocity."""
    vector: Floats
    """The equations of (ū, p, p̄), as an additive vector."""
    lifting: Floats
    """(nodes, d): the Dirichlet values of the facet velocity, less those that `base` has."""

    @classmethod
    def of(
        cls, system: CondensedSystem, point: LinearisationPoint, base: State | None = None
    ) -> "Residual":
        """The residual at a `point`, which need not be where the system was linearised.

        If the point has a velocity, that is the velocity of `base`. By default `base` is a fluid at
        rest with no pressure.
        """
        problem, space = system.problem, system.space
        forcing = problem.forcing(point.time)
        with problem.stopwatch.phase("condensation"):
            vector = np.zeros(space.size)
            residual = cls(base, problem.cell_loads(point), vector, forcing.prescribed.copy())
            b = space.split(vector)
            loads, _ = problem.tractions(point.time, base)
            tractions = loads[problem.partition.boundary] / problem.force_unit
            np.add.at(b.ubar, space.ubar.boundary_nodes(), tractions)
            problem.fixed_coupling.add_flux(-1.0, forcing.prescribed, b.pbar)
            if base is not None:
                residual._subtract_terms_of(base, system, point)
        return residual

    def _subtract_terms_of(
        self, base: State, system: CondensedSystem, point: LinearisationPoint
    ) -> None:
        problem, space, cells = system.problem, system.space, system.cells
        b, x, n = space.split(self.vector), space.split(base.x), problem.elements.velocity.size
        self.cell_rows[:] -= cells.gradient(np.hstack([x.p, x.pbar[space.pbar.cell_nodes]]))
        problem.open_coupling.add_force(-1.0, x.pbar, b.ubar)
        if point.u is None:
            return
        momentum = np.empty((len(base.u), n + space.ubar.cell_nodes.shape[1], base.u.shape[2]))
        with shared_errors(space.comm):
            every, unit = np.arange(len(base.u)), problem.force_unit
            for own, rows in problem.assembler.integrals("residual", every, point, unit):
                momentum[own] = rows
        self.cell_rows[:] -= momentum[:, :n]
        b.ubar[:] -= space.ubar.assemble(momentum[:, n:])
        in_cells, on_facets = np.hsplit(cells.divergence(base.u), [b.p.shape[1]])
        b.p[:] -= in_cells
        b.pbar[:] -= space.pbar.assemble(on_facets)
        problem.open_coupling.add_flux(-1.0, x.ubar, b.pbar)
        self.lifting[space.ubar.free :] -= x.ubar[space.ubar.free :]


class RightHandSide:
    """A residual, condensed with the cell matrices of `system`."""

    def __init__(self, system: CondensedSystem, residual: Residual) -> None:
        self._system, self._residual = system, residual
        base, loads = residual.base, residual.cell_rows
        with system.problem.stopwatch.phase("condensation"):
            self.vector = residual.vector.copy()
            """Additive."""
            if base is not None or system.problem.flow.force is not None:
                self.vector += system.condensed(loads)
            if residual.lifting.any():
                lifting = np.zeros_like(self.vector)
                system.space.split(lifting).ubar[:] = residual.lifting
                system.apply(lifting, self.vector, -1.0, columns="u")

            self._constraint_residuals = []
            for constraint in system.constraints:
                u = system.cell_velocity(loads) + (base.u if base else 0)
                mean = system.comm.allreduce(np.vdot(constraint.cell_loads, u))
                self._constraint_residuals.append(mean)
                self.vector -= mean * constraint.vector

    def recover(self, step: Floats) -> State:
        """The state that the solution `step` leads to."""
        system, x = self._system, step.copy()
        base, loads, blocks = self._residual.base, self._residual.cell_rows, system.space.split(x)
        blocks.ubar[:] += self._residual.lifting
        for constraint, mean in zip(system.constraints, self._constraint_residuals, strict=True):
            multiplier = system.comm.allreduce(constraint.vector @ step) + mean
            loads = loads - multiplier * constraint.cell_loads
        with shared_errors(system.comm):
            unprojected = system.cell_velocity(loads, blocks)
            if base:
                unprojected += base.u
            u = unprojected.copy()
            system.cells.remove_divergence(u, blocks.p)
        if base:
            return State(u, base.x + x, unprojected, outlets=base.outlets)
        return State(u, x, unprojected)
