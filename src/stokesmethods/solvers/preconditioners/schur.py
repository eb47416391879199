"""An approximate inverse of the pressures' Schur complement S, for every kind of flow:

    S⁻¹ ≈ S_ν⁻¹ + L⁻¹ + L⁻¹ (B W C W Bᵀ) L⁻¹,        L = B W Bᵀ.

S_ν is the Schur complement of the viscous terms alone, and is like a mass matrix.

L is a Laplacian, weighted by the *mobility* w: the velocity that a unit pressure gradient drives.
That is 1/σ in a porous medium and Δt/ρ in a short time step (Cahouet and Chabard, 1988), and
Poiseuille's profile in a thin channel. W is w over the cell velocity's mass matrix.

The last term is the least-squares commutator (Elman and others, 2006) for the convection C.

A term that is small beside the others is left out.
"""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from stokesmethods.discretisation.condensed.cell_matrices import CondensedCells
from stokesmethods.discretisation.condensed.convection import PressureConvection
from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.mixed import Blocks
from stokesmethods.runtime.parallel import greatest
from stokesmethods.solvers.preconditioners.gauss_seidel import ForwardSweep, GaussSeidel
from stokesmethods.solvers.preconditioners.laplacian import CoarseLaplacian, Laplacian
from stokesmethods.solvers.preconditioners.multigrid import BlockSolver
from stokesmethods.solvers.preconditioners.pressure_blocks import (
    CellElimination,
    MassWeights,
    viscous_blocks,
)
from stokesmethods.solvers.preconditioners.staleness import Snapshot
from stokesmethods.support.arrays import Floats

if TYPE_CHECKING:
    from stokesmethods.solvers.preconditioners.openings import Openings

_THIN_MOBILITY = 0.01
"""If wν is below this everywhere, the domain is thin and needs L. A unit cube has 0.056."""
_POROUS_RESISTANCE = 10.0
"""Above this σh²/ν, L is needed on the full pressure space, and not only in continuous P_1."""
_STRONG_CONVECTION = 3.0
"""From this ratio of convection to the other terms on, the commutator is worth its cost."""
_VISCOUS_WEIGHT = 0.8
"""Scales S_ν⁻¹ when L⁻¹ is added, since the two overlap and would count some pressures twice."""
_COARSE_WEIGHT = 0.5
"""Scales L⁻¹ when it is applied in continuous P_1 only."""
_LAYER_SWEEPS = 3
"""Symmetric sweeps on p̄ where there are thin layers, in which its block is far from diagonal."""
_REBUILD_FACTOR = 2.0
"""Coefficients may change by this factor before the matrices are built again."""


class SchurInverse:
    """Applies the approximation of S⁻¹ above to the cell and facet pressures (p, p̄).

    It can be reused for any later linearisation that it `suits`. Call `prepare` once for each
    linearisation, before `apply`.

    Args:
        velocity: A cycle for the facet velocity, with which the mobility is found.
        masses: The weights of the mass matrices that replace the facet velocity's part of S_ν.
        weight: The factor on S_ν⁻¹.
        thinness: For a mesh with layers, how far each cell counts as stretched, from 0 to 1.
    """

    def __init__(
        self,
        system: CondensedSystem,
        velocity: BlockSolver,
        masses: MassWeights,
        weight: float,
        thinness: Floats | None,
    ) -> None:
        self._problem = problem = system.problem
        self._built_for, self._nu = Snapshot(system), system.cells.viscosities
        self._weight = weight
        is_viscous = not (problem.flow.fluid.density or problem.flow.fluid.resistance)
        self._viscous_part = None if is_viscous else _viscous_cells(system)
        self._elimination = CellElimination(problem.space)
        cells, pbar = self._viscous_part or system.cells, problem.space.pbar
        on_facets = viscous_blocks(
            problem, cells, self._elimination, masses, reduced=True, thinness=thinness
        )
        self._solve_facets = (
            ForwardSweep(pbar, on_facets).substitute
            if thinness is None
            else partial(GaussSeidel(pbar, on_facets).solve, sweeps=_LAYER_SWEEPS)
        )

        # Capped at 1/σ: in a porous cell beside a free one, the cycle finds the neighbour's w.
        self.mobility = 1 / np.maximum(system.resistances, 1 / _mobility(system, velocity))
        self._is_porous = system.resistance_number > _POROUS_RESISTANCE
        is_thin = greatest(system.comm, self.mobility * self._nu) < _THIN_MOBILITY
        self._needs_coarse_term = is_thin or system.resistance_number > 0
        self._convection: PressureConvection | None = None
        self._fine: Laplacian | None = None
        self._coarse: CoarseLaplacian | None = None
        self._openings: Openings | None = None
        if self._is_porous and problem.boundary.open.any():
            from stokesmethods.solvers.preconditioners import openings  # SciPy is slow to load.

            self._openings = openings.Openings(system, self._laplacian.boundary_blocks)

    def suits(self, system: CondensedSystem) -> bool:
        """Whether it can be reused for `system`. One built for purely viscous flow never is."""
        if self._viscous_part is None:
            return False
        return self._built_for.factor_to(system, self.mobility) <= _REBUILD_FACTOR

    def prepare(self, system: CondensedSystem, precision: np.dtype) -> None:
        """Choose the terms for this linearisation, for vectors of the given precision."""
        self._convection, wind = None, system.wind
        if wind is not None and self._convection_number(wind) > _STRONG_CONVECTION:
            assert self._viscous_part
            spaces = self._problem.space.pbar, self._discontinuous_traces
            self._convection = PressureConvection(
                self._viscous_part, *spaces, self.mobility, wind, precision
            )
        self._fine = self._laplacian if self._convection or self._is_porous else None
        self._coarse = (
            self._coarse_laplacian if self._needs_coarse_term and not self._fine else None
        )

    def apply(self, r: Blocks, z: Blocks) -> None:
        """Set the pressures of `z` to −S⁻¹ times those of the additive `r`."""
        weight = -self._weight * (_VISCOUS_WEIGHT if self._fine or self._coarse else 1.0)
        self._solve_facets(self._elimination.reduce(weight, r.p, r.pbar), z.pbar)
        self._elimination.recover(weight, r.p, z.pbar, z.p)
        if self._coarse:
            self._coarse.add_solution(-_COARSE_WEIGHT, r, z)
        if not (laplacian := self._fine):
            return
        cell_rows, facet_rows, p, pbar = -r.p, -r.pbar, np.empty_like(r.p), np.empty_like(r.pbar)
        if self._convection:
            laplacian.solve_facets(laplacian.cells.reduce(1.0, cell_rows, facet_rows), pbar)
            laplacian.cells.recover(1.0, cell_rows, pbar, p)
            self._convection.add(p, pbar, cell_rows, facet_rows)
        reduced = laplacian.cells.reduce(1.0, cell_rows, facet_rows)
        laplacian.solve_facets(reduced, pbar)
        if self._openings:
            self._openings.add_solution(-r.ubar, reduced, pbar)
        laplacian.cells.recover(1.0, cell_rows, pbar, p)
        z.p[:] += p
        z.pbar[:] += pbar

    def _convection_number(self, wind: Floats) -> float:
        """|wind| k / (1/w + νk²), at the wave number k where that is greatest."""
        nu, w, problem = self._nu, self.mobility, self._problem
        finest = 2 * problem.elements.degree / problem.partition.geometry.sizes
        k = np.minimum((nu * w) ** -0.5, finest)
        return greatest(problem.comm, np.abs(wind).max(axis=(1, 2)) * k / (1 / w + nu * k**2))

    @cached_property
    def _coarse_laplacian(self) -> CoarseLaplacian:
        return CoarseLaplacian(self._problem, self.mobility)

    @cached_property
    def _laplacian(self) -> Laplacian:
        assert self._viscous_part
        coupling = self._viscous_part.reference_coupling
        return Laplacian(self._problem, coupling, self.mobility, self._coarse_laplacian)

    @cached_property
    def _discontinuous_traces(self) -> FacetSpace:
        pbar = self._problem.space.pbar
        return FacetSpace(pbar.partition, pbar.elements, False) if pbar.continuous else pbar


def _viscous_cells(system: CondensedSystem) -> CondensedCells:
    """Straight cells with the system's viscosities, and no other term."""
    problem, nu = system.problem, system.cells.viscosities
    geometry, is_plain = problem.partition.geometry, np.ones(len(nu), dtype=bool)
    cells = CondensedCells(geometry, problem.elements, problem.method, problem.alpha, is_plain)
    cells.set_plain(nu)
    return cells


def _mobility(system: CondensedSystem, velocity: BlockSolver) -> Floats:
    """The mean of w on each cell: the velocity under a unit force, from one multigrid cycle."""
    space = system.space
    free, d = space.ubar.free, space.elements.dimension
    means = np.kron(space.elements.velocity.mass.sum(axis=0)[:, None], np.eye(d))
    loads = np.outer(system.cells.geometry.volumes, means.sum(axis=1))
    loads = loads.reshape(-1, space.elements.velocity.size, d)
    b = space.split(system.condensed(loads)).ubar
    wbar = np.zeros_like(b)
    velocity.solve(b[:free], wbar[:free])
    w = system.cell_velocity(loads, (wbar, None, None))
    return np.abs(means.T @ w.reshape(-1, len(means)).T).max(axis=0)
