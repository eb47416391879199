"""Ruge–Stüben multigrid from PyAMG: the family of the paper's BoomerAMG, on one rank."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyamg
from scipy import sparse

from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.runtime.kernels import Kernels, Struct
from stokesmethods.solvers.linear.petsc import CellMatrices
from stokesmethods.support.arrays import Floats


class ClassicalMultigrid:
    """V-cycles for a positive definite matrix on a facet space, or on its `components` together."""

    def __init__(
        self, space: FacetSpace, matrices: CellMatrices, cycles: int, components: int = 1
    ) -> None:
        numbers = space.cell_nodes[..., None] * components + np.arange(components, dtype=np.int32)
        numbers = numbers.reshape(len(numbers), -1)
        rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])
        values = np.vstack([values for _, values in matrices])
        self._size, self._cycles = space.free * components, cycles
        matrix = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))
        self._hierarchy: Any = self._size and pyamg.ruge_stuben_solver(
            matrix[: self._size, : self._size],
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
            coarse_solver="splu",  # The default, a dense one, stalls on the pressure block.
        )

    def solve(self, b: Floats, x: Floats) -> None:
        if not self._hierarchy:
            return
        columns = np.ascontiguousarray(b.reshape(self._size, -1), dtype=float)
        solution = np.zeros_like(columns)
        for _ in range(self._cycles):
            self._cycle(0, columns, solution)
        x[:] = solution.reshape(x.shape)

    def _cycle(self, depth: int, b: Floats, x: Floats) -> None:
        """PyAMG's own V-cycle, but for all columns at once."""
        level, *coarser = self._hierarchy.levels[depth:]
        if not coarser:
            x.T[:] = [self._hierarchy.coarse_solver(level.A, column.copy()) for column in b.T]
            return
        kernels, residual = _kernels(b.shape[1]), np.empty_like(b)
        system = len(b), Struct(level.A.indptr, level.A.indices, level.A.data), b, x
        kernels.call("symmetric_sweep", *system)
        kernels.call("residual", *system, residual)
        coarse_b = level.R @ residual
        self._cycle(depth + 1, coarse_b, coarse_x := np.zeros_like(coarse_b))
        x += level.P @ coarse_x
        kernels.call("symmetric_sweep", *system)


@cache
def _kernels(columns: int) -> Kernels:
    return Kernels(Path(__file__).with_suffix(".c"), COLUMNS=columns)
