"""A solution and its coefficients at points of a batch of cells.

The cells are the last axis of every array, since NumPy is fast only along a long last axis.
"""

from functools import cached_property
from math import factorial

import numpy as np

from stokesmethods.cases.expressions.functions import Regional
from stokesmethods.cases.expressions.graph import SHEAR_RATE
from stokesmethods.discretisation.compiler.coefficients import scalars_at
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.elements import Lagrange
from stokesmethods.discretisation.spaces.partition import CellBatch
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.curving.curves import tangents
from stokesmethods.meshing.polynomials import just_inside
from stokesmethods.support.arrays import Floats

_SOFTEST = 0.1
"""A floor on the slope dτ/dγ over the viscosity, since that slope is zero in a rigid plug."""


class Tabulated:
    """Points of the reference cell, with the velocity's basis there."""

    def __init__(self, element: Lagrange, points: Floats) -> None:
        self.points, self.values = points, element.values(points)
        distinct = points[:1] if element.degree == 1 else points
        self.gradients = element.gradients(distinct).reshape(-1, element.size)


class Samples:
    """Arrays are (..., points, cells), or (..., 1, cells) if they are constant on a cell.

    On a curved cell the velocity is the polynomial through its `nodal_velocity`, which differs
    from the computed one by no more than that does from the true one.
    """

    def __init__(
        self,
        problem: DiscreteProblem,
        solution: Solution,
        nodal_velocity: Floats,
        batch: CellBatch,
        table: Tabulated,
    ) -> None:
        self._flow, self._point = problem.flow, solution.point
        self.batch, self.table = batch, table
        self._zones = problem.partition.zones[batch.cells]
        self._nodal = np.ascontiguousarray(nodal_velocity[batch.cells].T)
        if batch.displacements is None:
            edges: Floats = (batch.corners[:, 1:] - batch.corners[:, :1])[:, None]
        else:
            edges = tangents(batch.corners, batch.displacements, table.points)
        determinants, self.inverse_jacobians = _inverted(
            np.ascontiguousarray(edges.transpose(2, 3, 1, 0))
        )
        """Entry (r, j) is ∂ξ_r/∂x_j."""
        self.volumes: Floats = np.abs(determinants) / factorial(len(self._nodal))
        """|det J| / d!."""

    @cached_property
    def velocity(self) -> Floats:
        return self.table.values @ self._nodal

    @cached_property
    def gradient(self) -> Floats:
        """Entry (i, j) is ∂u_i/∂x_j."""
        return self.gradient_of(self._nodal)

    def gradient_of(self, nodal: Floats) -> Floats:
        """The gradient (components, d, points, cells) of `nodal` (components, nodes, cells)."""
        components, _, cells = nodal.shape
        slopes = (self.table.gradients @ nodal).reshape(components, len(self._nodal), -1, cells)
        return np.einsum("irqc,rjqc->ijqc", slopes, self.inverse_jacobians)

    def normals_and_heights(self, side: int) -> tuple[Floats, Floats]:
        """The outward normal, and the cell's height, if these points are on that side."""
        conormal = -self.inverse_jacobians[side - 1] if side else self.inverse_jacobians.sum(axis=0)
        heights = np.einsum("iqc,iqc->qc", conormal, conormal) ** -0.5
        return conormal * heights, heights

    def coefficient(self, function: Regional, shear_rate: Floats | None = None) -> Floats:
        is_scalar = not function.zones[0].shape
        if is_scalar and (constant := function.constant):
            return np.full((1, len(self._zones)), constant)
        point, carried = self._point, None
        if function.uses_scalars:
            carried = scalars_at(point.scalars, self.batch.cells, self.table.values)
        carried = None if carried is None else carried.mT
        return function(self._places, self._zones, point.time, shear_rate, carried)

    def laplacian(self, element: Lagrange) -> Floats:
        """Δu, from the gradient's interpolant in an `element` whose nodes are these points."""
        d, _, count, cells = self.gradient.shape
        slopes = element.gradients(self.table.points).reshape(-1, count) @ self.gradient
        slopes = slopes.reshape(d, d, d, count, cells)
        return np.einsum("ijrqc,rjqc->iqc", slopes, self.inverse_jacobians)

    @cached_property
    def viscosity(self) -> Floats:
        viscosity = self._flow.fluid.viscosity
        return self.coefficient(viscosity, self._shear_rate if viscosity.uses(SHEAR_RATE) else None)

    @property
    def softening(self) -> Floats | float:
        """By cell, the effective viscosity for a small change of the flow, over the viscosity."""
        viscosity = self._flow.fluid.viscosity
        if not viscosity.uses(SHEAR_RATE):
            return 1.0
        rates = self._shear_rate
        slopes = self.coefficient(viscosity.by_shear_rate, rates)
        # The stress's own slope applies along the strain, and the viscosity across it.
        return np.sqrt((1 + slopes * rates / self.viscosity).mean(axis=0).clip(_SOFTEST, 1))

    @cached_property
    def resistance(self) -> Floats:
        if resistance := self._flow.fluid.resistance:
            return resistance(self._places, self._zones, self._point.time)
        return np.zeros((1, len(self._zones)))

    @property
    def force(self) -> Floats | float:
        force = self._flow.force
        return self.coefficient(force) if force else 0.0

    @cached_property
    def _shear_rate(self) -> Floats:
        strain = self.gradient + self.gradient.swapaxes(0, 1)
        squares = np.einsum("ijqc,ijqc->qc", strain, strain) / 2
        return np.sqrt(squares + self._point.least_shear_rate**2)

    @cached_property
    def _places(self) -> Floats:
        points = self.table.points
        inside = just_inside(points)
        return np.ascontiguousarray(self.batch.points(inside).mT)


def _inverted(rows: Floats) -> tuple[Floats, Floats]:
    """The determinants and the transposed inverses of matrices (d, d, ...)."""
    if len(rows) == 2:
        cofactors = np.array([[rows[1, 1], -rows[1, 0]], [-rows[0, 1], rows[0, 0]]])
    else:
        cofactors = np.array([np.cross(rows[r - 2], rows[r - 1], axis=0) for r in range(3)])
    determinants = (cofactors[0] * rows[0]).sum(axis=0)
    return determinants, cofactors / determinants
