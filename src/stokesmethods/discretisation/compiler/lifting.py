"""The lifted gradient, ∇u corrected by the jump u − ū, for shear-dependent viscosities."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stokesmethods.discretisation.compiler.integrands import AXES, Terms
from stokesmethods.discretisation.compiler.quadrature import Rule
from stokesmethods.discretisation.spaces.elements import Elements, quadrature
from stokesmethods.discretisation.spaces.partition import CellBatch
from stokesmethods.support.arrays import Floats, Indices


class Lifting:
    """Maps a cell's velocities, its own and its facets', to tensors of degree k − 1.

    A matrix is (nodes · d · d, velocities). It is computed when it is first asked for, and kept.
    """

    def __init__(self, rule: Rule, elements: Elements, cells: int) -> None:
        self._rule, d = rule, elements.dimension
        self.points, self._weights = quadrature(d, max(2 * elements.degree - 2, 1))
        """The rule in the cell. A finer one would overconstrain a fluid's rigid plug."""
        self.basis = elements.pressure.values(self.points)
        """(points, nodes) of the tensors' components."""
        self._element = elements.pressure
        self._in_velocity_basis = elements.pressure.values(elements.velocity.nodes).T
        self._gradients = np.empty((cells, elements.pressure.size * d * d, rule.size * d))
        self._is_known = np.zeros(cells, dtype=bool)
        self._openings: dict[int, Floats] = {}

    def weights(self, batch: CellBatch) -> Floats:
        """(cells, points), which add up to each cell's volume."""
        return batch.volumes(self.points) * self._weights

    def matrices(
        self, batch: CellBatch, terms: Terms, given: Mapping[str, Any]
    ) -> tuple[Floats, Indices, Floats]:
        """The lifting's matrices on a batch, as (gradients, on_opening, openings).

        `gradients` has the lifted gradient of each cell. `on_opening` indexes the batch's cells
        that touch a pressure opening, and `openings` has, for each of those, the matrix of the
        opening's term in the lifting (`forms.lifted_opening`).
        """
        cells, on_opening = batch.cells, np.flatnonzero(given["opening"].any(axis=1))
        if not self._is_known[cells].all():
            gradients = self._integrate(batch, terms, {**given, "opening": 0.0})
            self._gradients[cells], self._is_known[cells] = gradients, True
            if len(on_opening):
                openings = (self._integrate(batch, terms, given) - gradients)[on_opening]
                self._openings |= dict(zip(cells[on_opening].tolist(), openings, strict=True))
        is_contiguous = cells[-1] - cells[0] == len(cells) - 1
        gradients = self._gradients[slice(cells[0], cells[-1] + 1) if is_contiguous else cells]
        openings = np.array([self._openings[cell] for cell in cells[on_opening].tolist()])
        return gradients, on_opening, openings.reshape(-1, *gradients.shape[1:])

    def _integrate(self, batch: CellBatch, terms: Terms, given: Mapping[str, Any]) -> Floats:
        terms = replace(terms, coefficients=terms.coefficients | {"opening"})
        count, (nodes, velocity_nodes) = len(batch.cells), self._in_velocity_basis.shape
        # The test tensors are v ⊗ e_axis. The rule tests with the velocity's basis for v, and its
        # rows are then combined into the basis of degree k − 1.
        columns = []
        for axis in AXES[: terms.dimension]:
            tested = self._rule.integrate(terms, "lifting", batch.shape, {**given, axis: 1.0})
            by_node = tested[:, : velocity_nodes * terms.dimension].reshape(
                count, velocity_nodes, -1
            )
            columns.append((self._in_velocity_basis @ by_node).reshape(count, -1, tested.shape[2]))
        in_cell = slice(self._rule.starts[1])  # The points on facets follow these.
        points, weights = self._rule.points[in_cell], self._rule.weights[in_cell]
        basis = self._element.values(points)
        masses = basis.T * (batch.volumes(points) * weights)[:, None] @ basis
        moments = np.stack(columns, axis=2).reshape(count, nodes, -1)
        return (np.linalg.inv(masses) @ moments).reshape(count, *self._gradients.shape[1:])
