"""The velocity-condensed system K (ū, p, p̄) = b, and the way back to the cell fields.

The system is that of unit viscosity on a domain of unit size. Only the data and the recovered
pressure carry the user's units.
"""

from dataclasses import dataclass
from math import factorial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stokesmethods.cases.flow import Flow
from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.boundary import BoundaryData
from stokesmethods.discretisation.condensation import CondensedCells
from stokesmethods.discretisation.elements import Elements, quadrature
from stokesmethods.discretisation.geometry import batches, mapped_points
from stokesmethods.discretisation.partition import Partition
from stokesmethods.discretisation.spaces import FacetSpace
from stokesmethods.runtime.kernels import Kernels
from stokesmethods.runtime.parallel import shared_errors
from stokesmethods.runtime.small_inverses import inverses
from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.support.arrays import Floats, Mask


class Blocks(NamedTuple):
    """Views of the three parts of a vector."""

    ubar: np.ndarray
    """(nodes, d)."""
    p: np.ndarray
    """(cells, nodes)."""
    pbar: np.ndarray


@dataclass(frozen=True)
class Solution:
    """Nodal values on each local cell and its sides, with the pressures in the user's units."""

    u: Floats
    ubar: Floats
    p: Floats
    pbar: Floats


class CondensedSystem:
    """The operator, applied without a global matrix, and its right-hand side."""

    def __init__(
        self,
        partition: Partition,
        flow: Flow,
        method: Method,
        degree: int,
        alpha: float,
        stopwatch: Stopwatch,
    ) -> None:
        self.partition, self.flow, self.method, self.alpha = partition, flow, method, alpha
        self.comm = partition.comm
        self.elements = elements = Elements(partition.mesh.dimension, degree)
        self.pressure_unit = flow.viscosity / partition.length

        with stopwatch.phase("assembly"), shared_errors(self.comm):
            self.boundary = BoundaryData(partition.mesh, flow, elements, method.continuous_velocity)
            self._loads = self._cell_loads()
        with stopwatch.phase("spaces"):
            self.ubar = FacetSpace(
                partition, elements, method.continuous_velocity, self.boundary.fixed
            )
            self.pbar = FacetSpace(partition, elements, method.continuous_pressure)
            self._p_start = self.ubar.size * elements.dimension
            self._pbar_start = self._p_start + len(partition.cells) * elements.pressure.size
            self.size = self._pbar_start + self.pbar.size
        with stopwatch.phase("condensation"):
            with shared_errors(self.comm):
                self.cells = CondensedCells(partition.geometry, elements, method, alpha)
                self._prepare_kernel()
            self._open_boundary = _BoundaryCoupling(self, ~self.boundary.fixed)
            self._prescribed = self._prescribed_velocity()
            self.rhs = self._right_hand_side()
            """Additive."""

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

    def apply(
        self, x: Floats, y: Floats, factor: float = 1.0, columns: str = "up", rows: str = "up"
    ) -> None:
        """Add factor · K x to additive `y`, for consistent `x`.

        `rows` and `columns` choose blocks of K: "u" for the velocity, "p" for both pressures.
        """
        source, target = self.split(x), self.split(y)
        cells = self.cells
        diagonal = {"u": cells.stiffness.nbytes, "p": cells.inverse.nbytes}
        self._kernel.call(
            "apply",
            len(self.partition.cells),
            *self._kernel_arrays,
            float(factor),
            *(
                block if name in columns else None
                for name, block in zip("upp", source, strict=True)
            ),
            *(block if name in rows else None for name, block in zip("upp", target, strict=True)),
            streams=cells.lift.nbytes + sum(diagonal[name] for name in rows if name in columns),
        )
        if "u" in columns and "p" in rows:
            self._open_boundary.add_flux(factor, source.ubar, target.pbar)
        if "p" in columns and "u" in rows:
            self._open_boundary.add_force(factor, source.pbar, target.ubar)

    def recover(self, x: Floats) -> Solution:
        """All four fields, from the solution `x` of the condensed system."""
        cells, blocks = self.cells, self.split(x)
        ubar = (blocks.ubar + self._prescribed)[self.ubar.cell_nodes]
        p, pbar = blocks.p.copy(), blocks.pbar[self.pbar.cell_nodes]
        u = np.empty_like(self._loads)
        for batch in batches(len(u), self.elements.velocity.size**2):
            gradient = cells.gradient(np.hstack([p[batch], pbar[batch]]) - p[batch, :1], batch)
            u[batch] = (
                cells.inverse[batch] @ (self._loads[batch] - gradient)
                + cells.lift[batch] @ ubar[batch]
            )
            # Solving each cell's own continuity equation makes ∇·u vanish at any tolerance.
            defect = cells.divergence(u[batch], batch)[:, : p.shape[1], None]
            correction = (inverses(cells.pressure_block(batch, p.shape[1])) @ defect)[..., 0]
            u[batch] -= cells.inverse[batch] @ cells.gradient(correction, batch)
            p[batch] += correction

        mean = 0.0
        if self.boundary.enclosed:
            volumes = self.partition.geometry.volumes
            integral = volumes @ p @ self.elements.pressure.mass.sum(axis=0)
            mean = self.comm.allreduce(integral) / self.comm.allreduce(volumes.sum())
        return Solution(
            u,
            ubar[:, self.ubar.side_nodes],
            self.pressure_unit * (p - mean),
            self.pressure_unit * (pbar[:, self.pbar.side_nodes] - mean),
        )

    def _cell_loads(self) -> Floats:
        """(f, v) as (cells, nodes, d)."""
        partition, element, d = self.partition, self.elements.velocity, self.elements.dimension
        loads = np.zeros((len(partition.cells), element.size, d))
        if self.flow.force is None:
            return loads
        # Generous, since quadrature error in a gradient force reaches the velocity divided by ν.
        points, weights = quadrature(d, 2 * element.degree + 4)
        tests = element.values(points) * weights[:, None]
        for batch in batches(len(loads), d * len(points)):
            force = self.flow.force(mapped_points(partition.vertices[batch], points))
            loads[batch] = (force.reshape(d, -1, len(points)) @ tests).transpose(1, 2, 0)
        scale = partition.geometry.volumes * partition.length / self.pressure_unit
        return loads * scale[:, None, None]

    def _prepare_kernel(self) -> None:
        cells, elements = self.cells, self.elements
        self._kernel = Kernels(
            Path(__file__).with_name("operator.c"),
            D=elements.dimension,
            LANES=2 if elements.dimension == 2 else 4,
            F=elements.facet.size,
            U=elements.velocity.size,
            UBAR=self.ubar.cell_nodes.shape[1],
            P=elements.pressure.size,
            PBAR=self.pbar.cell_nodes.shape[1],
        )
        self._kernel_arrays = (
            cells.inverse,
            cells.lift,
            cells.stiffness,
            cells.geometry.adjugates,
            cells.reference_coupling[: elements.pressure.size],
            elements.facet.mass / factorial(elements.dimension - 1),
            elements.side_nodes(continuous=True).astype(np.int32),
            self.pbar.side_nodes.astype(np.int32),
            self.ubar.cell_nodes,
            self.pbar.cell_nodes,
        )

    def _prescribed_velocity(self) -> Floats:
        """Consistent also on ranks that touch the boundary at a node but hold no facet there."""
        fixed = self.boundary.fixed[self.partition.boundary]
        nodes = self.ubar.boundary_nodes()[fixed]
        values, known = (
            np.zeros((self.ubar.size, self.elements.dimension)),
            np.zeros(self.ubar.size),
        )
        values[nodes], known[nodes] = self.boundary.velocity[self.partition.boundary[fixed]], 1
        self.ubar.sum_shared(values)
        self.ubar.sum_shared(known)
        return values / np.maximum(known, 1)[:, None]

    def _right_hand_side(self) -> Floats:
        partition, cells = self.partition, self.cells
        rhs, lifting = np.zeros(self.size), np.zeros(self.size)
        b = self.split(rhs)
        if self.flow.force is not None:
            b.ubar[:] = self.ubar.assemble(cells.lift.mT @ self._loads)
            b.p[:], on_facets = np.hsplit(
                -cells.divergence(cells.inverse @ self._loads), [b.p.shape[1]]
            )
            b.pbar[:] = self.pbar.assemble(on_facets)
        force_unit = self.pressure_unit * partition.length ** (self.elements.dimension - 1)
        np.add.at(
            b.ubar, self.ubar.boundary_nodes(), self.boundary.loads[partition.boundary] / force_unit
        )

        self.split(lifting).ubar[:] = self._prescribed
        self.apply(lifting, rhs, -1.0, columns="u")
        _BoundaryCoupling(self, self.boundary.fixed).add_flux(-1.0, self._prescribed, b.pbar)
        return rhs


class _BoundaryCoupling:
    """−⟨v̄·n, q̄⟩ on some boundary facets. Inside the domain its two sides cancel."""

    def __init__(self, system: CondensedSystem, facets: Mask) -> None:
        partition = system.partition
        chosen = facets[partition.boundary]
        self._ubar_nodes = system.ubar.boundary_nodes()[chosen]
        self._pbar_nodes = system.pbar.boundary_nodes()[chosen]
        area_unit = partition.length ** (system.elements.dimension - 1)
        self._normals = system.boundary.area_normals[partition.boundary[chosen]] / area_unit
        self._mass = system.elements.facet.mass

    def add_flux(self, factor: float, ubar: Floats, y: Floats) -> None:
        if len(self._normals):
            outward = np.einsum("fni,fi->fn", ubar[self._ubar_nodes], self._normals)
            np.subtract.at(y, self._pbar_nodes, factor * outward @ self._mass)

    def add_force(self, factor: float, pbar: Floats, y: Floats) -> None:
        if len(self._normals):
            moments = factor * pbar[self._pbar_nodes] @ self._mass
            np.subtract.at(y, self._ubar_nodes, moments[:, :, None] * self._normals[:, None])
