"""The right-hand side b of K x = b, and the way back from x to all four fields.

The unknown x is the step from a given state to the solution. So one system serves a single solve,
the refinement of one, a Newton iteration and a time step.
"""

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.problem import State
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats


class RightHandSide:
    """The residual of the state `base`, condensed with the cell matrices of `system`.

    Args:
        point: Where the residual is taken, which need not be where the system was linearised. If it
            has a velocity, that is the velocity of `base`.
        base: By default, a fluid at rest with no pressure.
    """

    def __init__(
        self, system: CondensedSystem, point: LinearisationPoint, base: State | None = None
    ) -> None:
        self._system, self._base = system, base
        problem, space = system.problem, system.space
        forcing = problem.forcing(point.time)
        with problem.stopwatch.phase("condensation"):
            self.vector = np.zeros(space.size)
            """Additive."""
            self._cell_loads, self._lifting = forcing.cell_loads.copy(), forcing.prescribed.copy()
            b, lifting = space.split(self.vector), np.zeros(space.size)
            tractions = forcing.boundary.loads[problem.partition.boundary] / problem.force_unit
            np.add.at(b.ubar, space.ubar.boundary_nodes(), tractions)
            problem.fixed_coupling.add_flux(-1.0, forcing.prescribed, b.pbar)
            if base is not None:
                self._subtract_terms_of(base, point)
            if base is not None or problem.flow.force is not None:
                self.vector += system.condensed(self._cell_loads)
            space.split(lifting).ubar[:] = self._lifting
            if self._lifting.any():
                system.apply(lifting, self.vector, -1.0, columns="u")

            self._constraint_residuals = []
            for constraint in system.constraints:
                u = system.cell_velocity(self._cell_loads) + (base.u if base else 0)
                residual = system.comm.allreduce(np.vdot(constraint.cell_loads, u))
                self._constraint_residuals.append(residual)
                self.vector -= residual * constraint.vector

    def recover(self, step: Floats) -> State:
        """The state that the solution `step` leads to."""
        system, base, x, loads = self._system, self._base, step.copy(), self._cell_loads
        blocks = system.space.split(x)
        blocks.ubar[:] += self._lifting
        for constraint, residual in zip(
            system.constraints, self._constraint_residuals, strict=True
        ):
            multiplier = system.comm.allreduce(constraint.vector @ step) + residual
            loads = loads - multiplier * constraint.cell_loads
        with shared_errors(system.comm):
            unprojected = system.cell_velocity(loads, blocks)
            if base:
                unprojected += base.u
            system.cells.remove_divergence(u := unprojected.copy(), blocks.p)
        return State(u, base.x + x if base else x, unprojected)

    def _subtract_terms_of(self, base: State, point: LinearisationPoint) -> None:
        problem, space, cells = self._system.problem, self._system.space, self._system.cells
        b, x, n = space.split(self.vector), space.split(base.x), problem.elements.velocity.size
        self._cell_loads -= cells.gradient(np.hstack([x.p, x.pbar[space.pbar.cell_nodes]]))
        problem.open_coupling.add_force(-1.0, x.pbar, b.ubar)
        if point.u is None:
            return
        momentum = np.empty((len(base.u), n + space.ubar.cell_nodes.shape[1], base.u.shape[2]))
        with shared_errors(space.comm):
            every, unit = np.arange(len(base.u)), problem.force_unit
            for own, rows in problem.assembler.integrals("residual", every, point, unit):
                momentum[own] = rows
        self._cell_loads -= momentum[:, :n]
        b.ubar[:] -= space.ubar.assemble(momentum[:, n:])
        in_cells, on_facets = np.hsplit(cells.divergence(base.u), [b.p.shape[1]])
        b.p[:] -= in_cells
        b.pbar[:] -= space.pbar.assemble(on_facets)
        problem.open_coupling.add_flux(-1.0, x.ubar, b.pbar)
        self._lifting[space.ubar.free :] -= x.ubar[space.ubar.free :]
