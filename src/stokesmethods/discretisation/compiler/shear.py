"""The viscous term of a fluid whose viscosity depends on the shear rate γ.

Such a viscosity can vary a thousandfold within a cell, and no fixed penalty keeps ν a_h coercive
then. So a_h is split, with the lifted gradient G, as

    a_h(u, v) = (strain(Gu), Gv) + s_h(u, v),

of which s_h is the part of the penalty that coercivity does not use up. The viscous term is

    (ν strain(Gu), Gv) + mean(ν) s_h(u, v),        γ² = |Gu + Guᵀ|² / 2 + s_h(u, u) / |K|.

For a constant ν that is ν a_h. For any law whose stress grows with γ it is the derivative of a
convex energy, so the flow is unique, and Newton's matrix is symmetric and positive definite.

The compiled forms give mean(ν) a_h. This module adds the rest, and the term on openings.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from stokesmethods.support.arrays import Floats, Indices, Mask

type Law = Callable[[Floats], Floats]
"""A function of the shear rates (cells, points)."""
type Matrices = tuple[Floats, Indices, Floats]
"""What `Lifting.matrices` returns."""


class ShearedCells:
    """A batch of cells with one velocity. Tensors are (cells, points, d, d).

    Args:
        lifting: The matrices of the lifted gradient on these cells.
        basis: (points, nodes) of the lifted tensors.
        weights: The quadrature weights (cells, points).
        is_symmetric: Whether the stress uses the symmetric gradient.
        velocity: (cells, nodes, d), the cell's own nodes and then its facets'.
        viscous: a_h(u, v), in the shape of `velocity`.
        can_translate: The cells on which a uniform velocity has the same value at every node.
        least_shear_rate: Keeps a power law finite where the fluid does not shear.
        laws: The viscosity, and its derivative.
    """

    def __init__(
        self,
        lifting: Matrices,
        basis: Floats,
        weights: Floats,
        is_symmetric: bool,
        velocity: Floats,
        viscous: Floats,
        can_translate: Mask,
        least_shear_rate: float,
        laws: tuple[Law, Law],
    ) -> None:
        self._lifting, self._basis, self._weights = lifting, basis, weights
        self._is_symmetric, self._least, self._slope_law = is_symmetric, least_shear_rate, laws[1]
        count, _, self._dimension = velocity.shape
        # A translation adds nothing to s_h(u, u) but its rounding errors.
        relative = velocity - velocity[:, :1] * can_translate[:, None, None]
        self._velocity = relative.reshape(count, -1)
        self._gradient = self._at_points(lifting[0] @ self._velocity[..., None])[..., 0]
        self._volumes = weights.sum(axis=1, keepdims=True)
        lifted = self._tested(self._strain(self._gradient), lifting[0])
        self._stabilisation = (viscous.reshape(count, -1) - lifted) / self._volumes
        """s_h(u, v) / |K|."""
        self.shear_rate = np.sqrt(np.maximum(self._inner(self), least_shear_rate**2))
        self.viscosity = laws[0](self.shear_rate)
        self.mean_viscosity = (weights * self.viscosity).sum(axis=1, keepdims=True) / self._volumes

    def vectors(self, gradients: Floats | None, on_opening: Indices, openings: Floats) -> Floats:
        """The term to add to the compiled forms' vectors, as (cells, velocity unknowns).

        The arguments are the test functions' `Lifting.matrices`.
        """
        vectors = np.zeros((len(self._weights), openings.shape[2]))
        if gradients is not None:
            excess = (self.viscosity - self.mean_viscosity)[..., None, None]
            vectors += self._tested(excess * self._strain(self._gradient), gradients)
        if self._is_symmetric and len(on_opening):
            transposed = self.viscosity[..., None, None] * self._gradient.mT
            vectors[on_opening] -= self._tested(transposed[on_opening], openings, on_opening)
        return vectors

    def matrices(self, damping: Floats | float) -> Floats:
        """The term to add to the compiled forms' matrices.

        It is Picard's term, plus Newton's term times `damping`, which may vary by point.
        """
        gradients, on, openings = self._lifting
        count, nodes, d = len(gradients), self._basis.shape[1], self._dimension
        by_entry = gradients.reshape(count, nodes, d, d, -1)
        transposed = by_entry.swapaxes(2, 3)
        strains = by_entry + transposed if self._is_symmetric else by_entry
        matrices = gradients.mT @ self._weighted(self.viscosity - self.mean_viscosity, strains)
        has_openings = self._is_symmetric and len(on) > 0
        if has_openings:
            matrices[on] -= openings.mT @ self._weighted(self.viscosity[on], transposed[on], on)
        if not np.any(damping):
            return matrices

        # By point: the derivative of γ²/2, and the term that ν multiplies.
        trials = self._by_point(self._gradient + self._gradient.mT, gradients)
        trials += self._stabilisation[:, None]
        tests = trials.copy()
        if not self._is_symmetric:
            tests -= self._by_point(self._gradient.mT, gradients)
        if has_openings:
            tests[on] -= self._by_point(self._gradient.mT[on], openings)
        tests *= (self._weights * damping * self._slope / self.shear_rate)[..., None]
        return matrices + tests.mT @ trials

    def damping_after(self, before: "ShearedCells", damping: Floats | float) -> Floats:
        """The part of Newton's term to take, after a step from `before` with that `damping`.

        The step predicts a stress, which is far more reliable than its shear rate where the law is
        flat. Newton's method for the law τ/ν(γ) = strain, with τ as a further unknown, scales the
        term by that stress over the law's (Hintermüller and Stadler, 2006). The scale tends to 1.
        """
        overlap, squares = self._inner(before), self.shear_rate**2
        change = damping * before._slope * (overlap / before.shear_rate - before.shear_rate)
        predicted = before.viscosity + change * overlap / squares
        return np.where(self._slope < 0, np.clip(predicted / self.viscosity, 0, 1), 1.0)

    @cached_property
    def _slope(self) -> Floats:
        return self._slope_law(self.shear_rate)

    def _inner(self, other: "ShearedCells") -> Floats:
        """The inner product of two velocities, by point. That of a velocity with itself is γ²."""
        strains = np.einsum("cqij,cqij->cq", self._gradient + self._gradient.mT, other._gradient)
        stabilisation = np.einsum("cn,cn->c", self._stabilisation, other._velocity)
        return strains + stabilisation[:, None] + self._least * other._least

    def _strain(self, gradient: Floats) -> Floats:
        return gradient + gradient.mT if self._is_symmetric else gradient

    def _at_points(self, rows: Floats) -> Floats:
        """(cells, nodes · d · d, columns) as (cells, points, d, d, columns)."""
        d, (points, nodes) = self._dimension, self._basis.shape
        values = self._basis @ rows.reshape(len(rows), nodes, -1)
        return values.reshape(len(rows), points, d, d, -1)

    def _tested(
        self, tensors: Floats, matrices: Floats, cells: Indices | slice = np.s_[:]
    ) -> Floats:
        """(cells, velocities): the integral of a tensor times each lifted function."""
        flat = tensors.reshape(*tensors.shape[:2], -1) * self._weights[cells, :, None]
        return ((self._basis.T @ flat).reshape(len(flat), 1, -1) @ matrices)[:, 0]

    def _by_point(self, tensors: Floats, matrices: Floats) -> Floats:
        """(cells, points, velocities): a tensor times each lifted function."""
        spread = self._basis[:, :, None] * tensors.reshape(*tensors.shape[:2], 1, -1)
        return spread.reshape(*tensors.shape[:2], -1) @ matrices

    def _weighted(self, factor: Floats, rows: Floats, cells: Indices | slice = np.s_[:]) -> Floats:
        """The mass matrix with a `factor` by point, times rows (cells, nodes, d, d, velocities)."""
        masses = self._basis.T * (self._weights[cells] * factor)[:, None] @ self._basis
        product = masses @ rows.reshape(*rows.shape[:2], -1)
        return product.reshape(len(rows), -1, rows.shape[-1])
