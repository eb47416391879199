"""Reference tensors: the forms, reduced to what they are on every straight cell.

With h = d|K|/|F|, the cell matrix of a_h is the same for each component and linear in the metric
|det J| J⁻¹ J⁻ᵀ, and that of b_h is linear in |det J| J⁻¹. So the forms need only be integrated on a
few sample cells, and the matrices of all other cells follow from one matrix product.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from stokesmethods.cases.expressions.graph import Program
from stokesmethods.discretisation.compiler.generation import CODE_DIGEST
from stokesmethods.discretisation.compiler.integrands import COEFFICIENTS, Integrand, Terms, derive
from stokesmethods.discretisation.compiler.quadrature import Rule
from stokesmethods.discretisation.compiler.translation import refusal
from stokesmethods.discretisation.spaces.elements import Elements, quadrature
from stokesmethods.discretisation.spaces.geometry import Geometry
from stokesmethods.runtime.cache import cached
from stokesmethods.support.arrays import Floats

_TOLERANCE = 1e-12
"""Two matrices agree if they differ by less than this fraction of the largest entry."""


@dataclass(frozen=True)
class ReferenceTensors:
    """Velocity indices run over the cell's nodes and then side by side; pressure ones likewise."""

    consistency: Floats
    """(metric entries, velocity, velocity): a_h with α = 0, for one component."""
    penalty: Floats
    """The part of a_h that α multiplies."""
    coupling: Floats
    """(pressure, velocity, d): b_h on the reference cell."""
    are_exact: bool
    """False if a_h in forms.py is not linear in the metric. Each cell then needs its own matrix."""

    def viscous(self, alpha: float) -> Floats:
        return self.consistency + alpha * self.penalty


@cache
def reference_tensors(dimension: int, degree: int) -> ReferenceTensors:
    """Tabulate the forms, or load them from the cache."""

    def build(target: Path) -> None:
        np.savez(target, **vars(_tabulate(Elements(dimension, degree))))

    def load(entry: Path) -> ReferenceTensors:
        with np.load(entry) as stored:
            return ReferenceTensors(**stored)

    return cached("tensors.npz", (dimension, degree, CODE_DIGEST), build, load)


def _tabulate(elements: Elements) -> ReferenceTensors:
    d = elements.dimension
    reference = np.eye(d + 1)[:, 1:]
    samples = reference @ (np.eye(d) + 0.5 * np.eye(d * d).reshape(d, d, d, d)[np.triu_indices(d)])
    weights = np.linalg.inv(Geometry(samples).metrics())

    a_h = [derive(Terms(d), "matrix", on_sides) for on_sides in (False, True)]
    b_h = [derive(Terms(d), "coupling", on_sides) for on_sides in (False, True)]

    def viscous(alpha: float) -> Floats:
        return np.tensordot(weights, _matrices(elements, a_h, samples, alpha)[:, :, 0, :, 0], 1)

    consistency, coupling = viscous(0.0), _coupling(elements)
    penalty = viscous(1.0) - consistency

    # Skewed and inverted cells, of very different sizes, show whether the structure still holds.
    # The shapes, and the values of α and ν, are arbitrary.
    skewed = reference @ (np.cos(np.arange(d * d)).reshape(d, d) - np.diag([3.0, -2.0, -2.5][:d]))
    test_cells = skewed * np.array([1e-9, 1, 1e9])[:, None, None]
    geometry = Geometry(test_cells)
    scalar = 0.7 * np.tensordot(geometry.metrics(), consistency + 3 * penalty, 1)
    found = _matrices(elements, a_h, test_cells, alpha=3.0, nu=0.7)
    are_exact = (
        _agree(found, np.einsum("cij,ab->ciajb", scalar, np.eye(d)))
        and _agree(scalar, scalar.mT)
        and _agree(scalar + scalar.sum(axis=2, keepdims=True), scalar)
        and not any(part.uses("x") for part in a_h)
    )

    if are_exact:  # Rounding errors that broke the structure would add up over the cells.
        consistency, penalty = ((a + a.mT) / 2 for a in (consistency, penalty))

    # The pressure space is part of the velocity's, which spares it tables of its own.
    embedding = np.eye(found.shape[1])[:, elements.velocity.size - elements.pressure.size :]
    embedding[: elements.velocity.size, : elements.pressure.size] = elements.pressure.values(
        elements.velocity.nodes
    )
    found = np.einsum("ciaj,jq->cqia", _matrices(elements, b_h, test_cells)[..., 0], embedding)
    if any(part.uses("x") for part in b_h) or not _agree(
        found, coupling @ geometry.adjugates[:, None]
    ):
        raise refusal(
            "b_h is no longer −(p, ∇·v) + ⟨(v − v̄)·n, p̄⟩. The divergence-free velocity, the Piola "
            "map and the kernel in operator.c all rest on that form, so restore b_h"
        )
    return ReferenceTensors(consistency, penalty, coupling, are_exact)


def _matrices(
    elements: Elements, form: list[Integrand], corners: Floats, alpha: float = 0.0, nu: float = 1.0
) -> Floats:
    """A form's matrices (cells, nodes, d, nodes, d), on cells with these `corners`.

    For so few cells, evaluating with NumPy is quicker than compiling.
    """
    d, rule = elements.dimension, Rule(elements, (2 * elements.degree,) * 2, continuous=False)
    matrices = np.zeros((len(corners), rule.size, d, rule.size, d))
    edges = (corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)[..., None]
    given = {"scale": 1.0, "alpha": alpha, "nu": nu}
    outward = np.vstack([np.zeros(d), np.ones(d), -np.eye(d)])
    for face, nodes in enumerate(rule.test_nodes):
        integrand, on = form[face > 0], rule.faces == face
        members: dict[str, Any] = {
            "edges": edges,
            "x": corners[:, 0].T[..., None] + np.einsum("qr,rick->icq", rule.points[on], edges),
            "weight": rule.weights[on],
            "outward": outward[face],
            "coefficients": np.array([given.get(n, 0) for n in COEFFICIENTS]),
            "state": np.zeros((d + 2, d)),
        }
        inputs = [members[name][at] if name in members else None for name, at in integrand.inputs]
        values = Program(list(integrand.entries.values()))(inputs.__getitem__)
        basis = rule.basis[on].transpose(2, 0, 1) @ np.eye(rule.size)[nodes]
        for (row, c, column, e), value in zip(integrand.entries, values, strict=True):
            weighted = np.broadcast_to(value, (len(corners), on.sum()))[:, None] * basis[row].T
            matrices[:, :, c, :, e] += weighted @ basis[column]
    return matrices


def _coupling(elements: Elements) -> Floats:
    """b_h as the kernel applies it."""
    d, n, m = elements.dimension, elements.velocity.size, elements.pressure.size
    sides = elements.side_nodes(False)
    coupling = np.zeros((m + sides.size, n + sides.size, d))
    cell = Geometry(np.eye(d + 1)[None, :, 1:])
    points, weights = quadrature(d, 2 * elements.degree)
    tests = elements.pressure.values(points).T * weights * cell.volumes
    coupling[:m, :n] = -(tests @ elements.velocity.gradients(points)).transpose(1, 2, 0)
    for own, traces, normal in zip(
        sides, elements.side_nodes(True), cell.area_normals()[0], strict=True
    ):
        coupling[np.ix_(m + own, traces)] = elements.facet.mass[..., None] * normal
        coupling[np.ix_(m + own, n + own)] = -elements.facet.mass[..., None] * normal
    return coupling


def _agree(found: Floats, expected: Floats) -> bool:
    gaps, sizes = (np.abs(a).reshape(len(a), -1).max(axis=1) for a in (found - expected, expected))
    return bool((gaps <= _TOLERANCE * sizes).all())
