"""The paper's block symmetric Gauss–Seidel preconditioner, P = (L + D) D⁻¹ (Lᵀ + D)."""

from dataclasses import dataclass

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.solvers.linear.interface import Settings, Strategy
from stokesmethods.solvers.preconditioners.algebraic import AlgebraicMultigrid
from stokesmethods.solvers.preconditioners.chebyshev import ChebyshevCycles
from stokesmethods.solvers.preconditioners.gauss_seidel import GaussSeidel
from stokesmethods.solvers.preconditioners.multigrid import (
    BlockSolver,
    Cycle,
    facet_multigrid,
)
from stokesmethods.solvers.preconditioners.pressure_blocks import (
    CellElimination,
    MassWeights,
    viscous_blocks,
)
from stokesmethods.solvers.preconditioners.velocity_block import VelocityBlock
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError

CYCLES = 4
"""The multigrid cycles in each approximate inverse of a diagonal block."""


def as_in_paper(system: CondensedSystem, settings: Settings, method: str) -> Strategy:
    """The paper's solver. `method` is `minres`, or `gmres` restarted every 30 iterations."""
    if method == "minres" and (not system.is_symmetric or system.problem.flow.fluid.density):
        raise InputError(
            "`paper-minres` needs a symmetric system, and inertia, a `pressure` under the "
            "symmetric stress, or a non-symmetric form spoils that; use `paper-gmres` or `auto`"
        )
    preconditioner = _BlockGaussSeidel(system, settings.multigrid, method)
    return Strategy(preconditioner, method, restart=30, metrics={"multigrid": settings.multigrid})


@dataclass
class _Sweeps:
    """Stands in for multigrid on p̄, whose block is like a mass matrix and needs no coarse level."""

    smoother: GaussSeidel
    sweeps: int

    def solve(self, b: Floats, x: Floats) -> None:
        self.smoother.solve(b, x, self.sweeps)


class _BlockGaussSeidel:
    """Applies P⁻¹ on the blocks (ū, p, p̄). The p block is local to cells, and inverted exactly."""

    def __init__(self, system: CondensedSystem, multigrid: str, method: str) -> None:
        self._system = system
        # As printed in the paper, D is negative on the pressures, which MINRES cannot take.
        self._sign = 1.0 if method == "minres" else -1.0
        self._pressure = CellElimination(system.space)
        on_facets = viscous_blocks(
            system.problem, system.cells, self._pressure, MassWeights(), reduced=False
        )
        self._velocity: BlockSolver
        self._facet_pressure: BlockSolver
        block = VelocityBlock(system)
        if multigrid == "auxiliary":
            # The paper has one preconditioner, of plain V-cycles, for every method and table.
            cycle = facet_multigrid(block, Cycle())
            self._velocity = ChebyshevCycles(system, cycle, CYCLES)
            self._facet_pressure = _Sweeps(GaussSeidel(system.space.pbar, on_facets, 1), CYCLES)
        elif multigrid == "classical":
            from stokesmethods.solvers.preconditioners.classical import (
                ClassicalMultigrid,  # Slow to import.
            )

            stiffness = block.diffused_matrices(system.space.ubar)
            self._velocity = ClassicalMultigrid(
                system.space.ubar, stiffness, CYCLES, block.components
            )
            self._facet_pressure = ClassicalMultigrid(system.space.pbar, on_facets, CYCLES)
        else:
            self._velocity = AlgebraicMultigrid(
                system.space.ubar,
                block.diffused_matrices(system.space.ubar),
                CYCLES,
                "velocity_",
                multigrid,
                block.components,
                block.is_symmetric,
            )
            self._facet_pressure = AlgebraicMultigrid(
                system.space.pbar, on_facets, CYCLES, "pressure_", multigrid
            )

    def __call__(self, residual: Floats, correction: Floats) -> None:
        system, sign, pressure = self._system, self._sign, self._pressure
        free = system.space.ubar.free
        r, z = system.space.split(residual), system.space.split(correction)
        self._velocity.solve(r.ubar[:free], z.ubar[:free])
        system.apply(correction, residual, -1.0, columns="u", rows="p")
        # The system's block between the pressures is −S_pp̄, and D is sign · S on each.
        pressure.coupling.multiply_transpose_add(sign, r.p, r.pbar)
        self._facet_pressure.solve(sign * r.pbar, z.pbar)
        z.p[:] = 0
        pressure.inverse.multiply_add(sign, r.p, z.p)
        pressure.coupling.multiply_add(sign, z.pbar, z.p)
        system.apply(correction, residual, -1.0, columns="p", rows="u")
        self._velocity.solve(r.ubar[:free], z.ubar[:free])
