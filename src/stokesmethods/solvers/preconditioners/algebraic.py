"""PETSc matrices from cell matrices, and algebraic multigrid on them."""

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


def require_package(package: str, ranks: int) -> None:
    if package == "classical" and ranks > 1:
        raise InputError("`multigrid: classical` runs on one rank; in a study, give `ranks: 1`")
    if package == "boomeramg" and not PETSc.Sys.hasExternalPackage("hypre"):
        raise InputError(
            "`multigrid: boomeramg` needs a PETSc built with hypre, and this one is not. "
            "Use `classical`, which is of the same family, or use DOLFINx from conda-forge or "
            "Spack."
        )


class AlgebraicMultigrid:
    """V-cycles of GAMG or BoomerAMG for a positive definite matrix on a facet space.

    With several `components`, the matrix couples them, and the coarse spaces hold rigid motions.
    """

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
        self._space = space
        self._owned = np.flatnonzero(space.owned[: space.free])
        self._solver = None
        if space.comm.allreduce(len(self._owned)) == 0:
            return
        nodes = global_numbers(space, self._owned)[space.cell_nodes]
        numbers = (components * nodes[..., None] + np.arange(components)).astype(PETSc.IntType)
        numbers = numbers.reshape(len(nodes), components * nodes.shape[1])
        size = components * len(self._owned)
        matrix = assemble_matrix(space.comm, size, numbers, matrices, "aij", symmetric, components)
        if components > 1:
            matrix.setNearNullSpace(self._rigid_motions())
        self._components = components
        richardson = {
            "ksp_type": "richardson",
            "ksp_max_it": cycles,
            "ksp_norm_type": "none",
            "ksp_rtol": 0,
            "ksp_atol": 0,
        }
        options = (
            richardson
            | OPTIONS[package]
            | (_COUPLED if components > 1 and package == "gamg" else {})
        )
        self._solver = configured_solver(matrix, prefix, options)
        self._x, self._b = matrix.createVecs()

    def solve(self, b: Floats, x: Floats) -> None:
        """Consistent `x` from additive `b`, one column at a time."""
        if self._solver is None:
            return
        b, owned = b.copy(), np.zeros(x.shape)
        self._space.sum_shared(b)
        columns = ([each] if self._components > 1 else np.atleast_2d(each.T) for each in (b, owned))
        for source, target in zip(*columns, strict=True):
            self._b.array[:] = source[self._owned].ravel()
            self._solver.solve(self._b, self._x)
            target[self._owned] = self._x.array_r.reshape(-1, *target.shape[1:])
        self._space.sum_shared(owned)
        x[:] = owned

    def _rigid_motions(self) -> PETSc.NullSpace:
        space, partition = self._space, self._space.partition
        points = np.zeros((space.size, space.elements.dimension))
        weights = barycentric(space.elements.facet_nodes(space.continuous))
        points[space.cell_nodes] = weights @ partition.vertices / partition.length
        coordinates = PETSc.Vec().createWithArray(
            points[self._owned], bsize=points.shape[1], comm=space.comm
        )
        return PETSc.NullSpace().createRigidBody(coordinates)
