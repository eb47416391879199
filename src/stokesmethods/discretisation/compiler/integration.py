"""Quadrature of the integrands over a run of cells.

Arrays end in the axes (sides, points, cells), any of which may have length 1. With the cells last,
each step of an integrand is one long NumPy operation, and each sum over points a matrix product.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache, cached_property
from itertools import combinations
from math import factorial
from typing import Any

import numpy as np

from stokesmethods.discretisation.compiler.integrands import Purpose, Terms, compiled
from stokesmethods.discretisation.spaces.elements import Elements, on_sides, quadrature
from stokesmethods.meshing.polynomials import barycentric, degree_of, lagrange_basis, lattice_points
from stokesmethods.support.arrays import Floats


class Rule:
    """Quadrature on the reference cell or on all of its sides, with the basis tabulated there."""

    def __init__(
        self, elements: Elements, continuous: bool, degree: int, is_on_sides: bool
    ) -> None:
        d, self.degree, self.is_on_sides = elements.dimension, degree, is_on_sides
        points, weights = quadrature(d - is_on_sides, degree)
        self.points: Floats = on_sides(points) if is_on_sides else points[None]
        """(sides, points, d)."""
        flat, numbers = self.points.reshape(-1, d), elements.side_nodes(continuous)
        self.weights = np.tile(weights, len(self.points))
        on_facets = np.zeros((*self.points.shape[:2], numbers.max() + 1))
        for side, nodes in enumerate(numbers) if is_on_sides else ():
            on_facets[side][:, nodes] = elements.facet.values(points)
        self.tables: list[Floats] = [
            elements.velocity.values(flat),
            *elements.velocity.gradients(flat),
            on_facets.reshape(len(flat), -1),
        ]
        """For each row of a jet, (points, nodes)."""
        self.products = cache(self._products)
        self.shape_functions = cache(self._shape_functions)

    def jets(self, u: Floats, ubar: Floats) -> list[Floats]:
        """The rows of the jet, each (d, sides, points, cells), from values (cells, nodes, d)."""
        columns = [np.ascontiguousarray(each.T) for each in (u, ubar)]
        return [
            (table @ columns[table is self.tables[-1]]).reshape(-1, *self.points.shape[:2], len(u))
            for table in self.tables
        ]

    def values(self, u: Floats) -> Floats:
        """The first row of the jet alone."""
        return (self.tables[0] @ u.T).reshape(-1, *self.points.shape[:2], len(u))

    def _products(self, rows: tuple[tuple[int, ...], ...]) -> Floats:
        """(rows · points, basis functions or pairs of them), weighted."""
        parts = []
        for test, *trial in rows:
            part = self.weights[:, None] * self.tables[test]
            if trial:
                part = part[:, :, None] * self.tables[trial[0]][:, None]
            parts.append(part.reshape(len(part), -1))
        return np.vstack(parts)

    def _shape_functions(self, order: int, *axes: int) -> Floats:
        d = self.points.shape[2]
        basis = lagrange_basis(lattice_points(d, order), self.points.reshape(-1, d), *axes)
        return np.ascontiguousarray(basis)


class Sample:
    """The geometry of some cells at a rule's points. Integrands read it by name."""

    def __init__(self, rule: Rule, corners: Floats, displacements: Floats | None = None) -> None:
        self.rule, self._corners, self._displacements = rule, corners, displacements
        self.shape = (*rule.points.shape[:2], len(corners))
        edges = corners[:, 1:] - corners[:, :1]
        self._edges = np.ascontiguousarray(edges.transpose(1, 2, 0))[:, :, None, None]
        self.straight_determinant, self.straight_inverse = _inverted(self._edges)
        self.tangents, self.determinant = self._edges, self.straight_determinant
        self.inverse = self.straight_inverse
        if displacements is not None:
            self.tangents = self._edges + [self._bent(r) for r in range(len(self._edges))]
            self.determinant, self.inverse = _inverted(self.tangents)

    @cached_property
    def x(self) -> Floats:
        d = len(self._edges)
        straight = barycentric(self.rule.points.reshape(-1, d)) @ self._corners.T
        return straight.reshape(d, *self.shape) + (
            0 if self._displacements is None else self._bent()
        )

    @cached_property
    def inner_x(self) -> Floats:
        """Just inside the cell, where data that jump across a facet have the cell's own value."""
        inward = 1 / (len(self._edges) + 1) - self.rule.points.T.mT[..., None]
        return self.x + 1e-8 * (inward[:, None] * self.tangents).sum(axis=0)

    @cached_property
    def hessian(self) -> list[list[Floats]]:
        bent, axes = cache(self._bent), range(len(self._edges))
        return [[bent(*sorted((r, s))) for s in axes] for r in axes]

    @cached_property
    def area(self) -> Floats:
        scale = np.abs(self.determinant) / factorial(len(self._edges) - 1)
        return scale * np.linalg.norm(self._conormal, axis=0)

    @cached_property
    def normal(self) -> Floats:
        return self._conormal / np.linalg.norm(self._conormal, axis=0)

    @property
    def longest_edge(self) -> Floats:
        return self._lengths.max(axis=0)

    @property
    def shortest_edge(self) -> Floats:
        return self._lengths.min(axis=0)

    @property
    def circumradius(self) -> Floats:
        centre = (self.straight_inverse * (self._edges**2).sum(axis=1) / 2).sum(axis=1)
        return np.linalg.norm(centre, axis=0)

    @cached_property
    def _lengths(self) -> Floats:
        pairs = combinations(self._corners.transpose(1, 0, 2), 2)
        return np.array([np.linalg.norm(a - b, axis=1) for a, b in pairs])

    @cached_property
    def _conormal(self) -> Floats:
        d = len(self._edges)
        outward = np.vstack([np.ones(d), -np.eye(d)]).T[:, :, None, None]
        return (self.inverse * outward).sum(axis=1)

    def _bent(self, *axes: int) -> Floats:
        """The bulge, or a derivative of it."""
        assert self._displacements is not None
        basis = self.rule.shape_functions(degree_of(self._displacements), *axes)
        return (basis @ np.ascontiguousarray(self._displacements.T)).reshape(-1, *self.shape)

    def evaluate(
        self, terms: Terms, purpose: Purpose, given: Mapping[str, Any]
    ) -> dict[tuple, Any]:
        """The entries of an integrand, whose inputs are `given` or are this object's attributes."""
        integrand = compiled(terms, purpose, self.rule.is_on_sides)

        def value(axis: int) -> Any:
            name, entry = integrand.inputs[axis]
            array = given[name] if name in given else getattr(self, name)
            for index in entry:
                array = array[index]
            return array

        return dict(zip(integrand.entries, integrand.program(value), strict=True))

    def add_integrals(
        self, terms: Terms, purpose: Purpose, given: Mapping[str, Any], out: Floats
    ) -> None:
        """Add to vectors (nodes, d, cells) or matrices (nodes, d, nodes, d, cells).

        The cell's own nodes come before those of its facets.
        """
        rule, entries = self.rule, self.evaluate(terms, purpose, given)
        is_halved = compiled(terms, purpose, rule.is_on_sides).is_halved
        blocks: dict[tuple, dict[tuple, Any]] = defaultdict(dict)
        own, facet_row = rule.tables[0].shape[1], len(rule.tables) - 1
        for place, values in entries.items():
            rows, components = place[::2], place[1::2]
            blocks[tuple(row == facet_row for row in rows), components][rows] = values
        for (on_facets, components), by_rows in blocks.items():
            stacked = np.empty((len(by_rows), *self.shape))
            for row, values in zip(stacked, by_rows.values(), strict=True):
                row[:] = values
            nodes = [slice(own, None) if is_on else slice(own) for is_on in on_facets]
            block = tuple(x for pair in zip(nodes, components, strict=True) for x in pair)
            sums = rule.products(tuple(by_rows)).T @ stacked.reshape(-1, self.shape[2])
            out[block] += (sums := sums.reshape(out[block].shape))
            if is_halved and (mirrored := (*block[2:], *block[:2])) != block:
                out[mirrored] += sums.swapaxes(0, 1)


def _inverted(m: Floats) -> tuple[Floats, Floats]:
    """Determinants and inverses of matrices (d, d, ...)."""
    if len(m) == 2:
        adjugate = np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]])
    else:
        turn = ((1, 2), (2, 0), (0, 1))
        adjugate = np.array(
            [[m[k, i] * m[n, j] - m[k, j] * m[n, i] for k, n in turn] for i, j in turn]
        )
    determinant = (m[0] * adjugate[:, 0]).sum(axis=0)
    return determinant, adjugate / determinant
