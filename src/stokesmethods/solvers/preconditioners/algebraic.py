"""PETSc's preconditioners on a facet space: algebraic multigrid, and incomplete factorisations."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from petsc4py import PETSc

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.meshing.polynomials import barycentric
from stokesmethods.solvers.linear.petsc import (
    CellMatrices,
    assemble_matrix,
    configured_solver,
    global_numbers,
)
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError

OPTIONS: dict[str, dict[str, object]] = {
    "gamg": {
        "pc_type": "gamg",
        "pc_gamg_aggressive_coarsening": 0,
        "pc_gamg_threshold": 0.02,
        "pc_gamg_coarse_eq_limit": 400,
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_type": "sor",
    },
    "boomeramg": {"pc_type": "hypre", "pc_hypre_type": "boomeramg"},
}

# An aggregate too small to hold all rigid motions leaves empty rows, which SOR cannot take.
_COUPLED: dict[str, object] = {
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 3,
    "mg_levels_pc_type": "jacobi",
    "pc_gamg_coarse_eq_limit": 1000,
}
# Cuthill and McKee's order runs along a channel, and across its layers of thin cells.
INCOMPLETE_LU = {
    "ksp_type": "preonly",
    "pc_type": "asm",
    "sub_pc_type": "ilu",
    "sub_pc_factor_levels": 1,
    "sub_pc_factor_mat_ordering_type": "rcm",
}
_ROUGH_GMRES = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_rtol": 0.03, "ksp_max_it": 30}


def require_package(package: str, ranks: int) -> None:
    """Raise an `InputError` if this value of `multigrid:` cannot run here on so many ranks."""
    if package == "classical" and ranks > 1:
        raise InputError("`multigrid: classical` runs on one rank; in a study, give `ranks: 1`")
    if package == "boomeramg" and not PETSc.Sys.hasExternalPackage("hypre"):
        raise InputError(
            "`multigrid: boomeramg` needs a PETSc built with hypre, and this one is not. "
            "Use `classical`, which is of the same family, or use DOLFINx from conda-forge or "
            "Spack."
        )


class _Assembled:
    """A PETSc matrix on the free nodes of a facet space, and a solver for it.

    With several `components` the matrix couples them. With one, it serves each column of a vector.
    """

    _needs_blocks = False
    """Whether the solver needs a dense block of components for each pair of nodes. If not, zeros
    are left out: with inertia only slip walls couple the components, so most entries are zero."""

    def __init__(
        self, space: FacetSpace, matrices: CellMatrices, components: int, symmetric: bool
    ) -> None:
        self._space, self._components = space, components
        self._owned = np.flatnonzero(space.owned[: space.free])
        self._solver: PETSc.KSP = None
        self._matrix: PETSc.Mat = None
        if space.comm.allreduce(len(self._owned)) == 0:
            return
        nodes = global_numbers(space, self._owned)[space.cell_nodes]
        numbers = (components * nodes[..., None] + np.arange(components)).astype(PETSc.IntType)
        numbers = numbers.reshape(len(nodes), components * nodes.shape[1])
        size = components * len(self._owned)
        self._assemble = partial(
            assemble_matrix,
            space.comm,
            size,
            numbers,
            symmetric=symmetric,
            block_size=components if self._needs_blocks else 1,
            keeps_zeros=self._needs_blocks or components == 1,
        )
        self._matrix = self._assemble(matrices)
        self._output, self._input = self._matrix.createVecs()

    def _configure(self, prefix: str, options: Mapping[str, object]) -> None:
        if self._matrix:
            self._solver = configured_solver(self._matrix, prefix, options)

    def _solution(self, b: Floats) -> Floats:
        """The consistent solution for an additive `b`."""
        b = b.copy()
        self._space.sum_shared(b)
        x = self._applied(self._solver.solve, b) if self._solver else b
        self._space.sum_shared(x)
        return x

    def _applied(self, operation: Callable[[PETSc.Vec, PETSc.Vec], None], x: Floats) -> Floats:
        """Apply a PETSc `operation` to a consistent `x`. The result is additive."""
        y = np.zeros(x.shape, x.dtype)
        columns = ([each] if self._components > 1 else np.atleast_2d(each.T) for each in (x, y))
        for source, target in zip(*columns, strict=True):
            self._input.array[:] = source[self._owned].ravel()
            operation(self._input, self._output)
            target[self._owned] = self._output.array_r.reshape(-1, *target.shape[1:])
        return y


class AlgebraicMultigrid(_Assembled):
    """V-cycles of GAMG or BoomerAMG. Coupled components keep rigid motions in the coarse spaces."""

    _needs_blocks = True

    def __init__(
        self,
        space: FacetSpace,
        matrices: CellMatrices,
        cycles: int,
        prefix: str,
        package: str = "gamg",
        components: int = 1,
        symmetric: bool = True,
    ) -> None:
        super().__init__(space, matrices, components, symmetric)
        if self._matrix and components > 1:
            self._matrix.setNearNullSpace(self._rigid_motions())
        richardson = {
            "ksp_type": "richardson",
            "ksp_max_it": cycles,
            "ksp_norm_type": "none",
            "ksp_rtol": 0,
            "ksp_atol": 0,
        }
        coupled = _COUPLED if components > 1 and package == "gamg" else {}
        if coupled and components == 3 and cycles == 1:
            # With six rigid motions per aggregate, the next level would cost more than this one.
            coupled = coupled | {"pc_gamg_aggressive_coarsening": 1}
        self._configure(prefix, richardson | OPTIONS[package] | coupled)

    def solve(self, b: Floats, x: Floats) -> None:
        """Consistent `x` from additive `b`."""
        x[:] = self._solution(b)

    def _rigid_motions(self) -> PETSc.NullSpace:
        space, partition = self._space, self._space.partition
        points = np.zeros((space.size, space.elements.dimension))
        weights = barycentric(space.elements.facet_nodes(space.continuous))
        points[space.cell_nodes] = weights @ partition.vertices / partition.length
        coordinates = PETSc.Vec().createWithArray(
            points[self._owned], bsize=points.shape[1], comm=space.comm
        )
        return PETSc.NullSpace().createRigidBody(coordinates)


class IncompleteLU(_Assembled):
    """A smoother with the methods of `GaussSeidel`, for matrices on which that diverges."""

    def __init__(
        self, space: FacetSpace, matrices: CellMatrices, components: int, symmetric: bool
    ) -> None:
        super().__init__(space, matrices, components, symmetric)
        self._configure("smoother_", INCOMPLETE_LU)

    def solve(self, b: Floats, x: Floats, sweeps: int) -> None:
        x[:] = self._solution(b)
        self.improve(b, x, sweeps - 1)

    def improve(self, b: Floats, x: Floats, sweeps: int) -> None:
        for _ in range(sweeps):
            x += self._solution(self.residual(b, x))

    def residual(self, b: Floats, x: Floats) -> Floats:
        return b - self._applied(self._matrix.mult, x) if self._matrix else b


class InnerGMRES(_Assembled):
    """A rough GMRES solve, preconditioned by incomplete LU of the `stable` matrices.

    It is not a linear map, so the outer Krylov method must be flexible.
    """

    def __init__(
        self, space: FacetSpace, matrices: CellMatrices, stable: CellMatrices, components: int
    ) -> None:
        super().__init__(space, stable, components, False)
        self._configure("velocity_", INCOMPLETE_LU | _ROUGH_GMRES)
        if self._solver:
            self._solver.setOperators(self._assemble(matrices), self._matrix)

    def solve(self, b: Floats, x: Floats) -> None:
        x[:] = self._solution(b)
