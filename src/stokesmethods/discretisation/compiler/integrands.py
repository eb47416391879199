"""The forms at one point of the reference cell, as expressions in the members of point.h.

A field is known at a point by its *jet*: d + 2 rows of d components, which hold the cell's value,
its derivative along each reference axis, and the facet's value. A bilinear form is then a matrix
between two jets. Its entries come from differentiating the integrand, and so do Newton's terms.
"""

from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations
from math import factorial
from typing import Any, Literal

import basix.ufl
import numpy as np
import ufl
from ufl import classes

from stokesmethods.cases.expressions.graph import (
    Expression,
    Program,
    apply,
    axes_in,
    coordinate,
    gradient,
    in_dependency_order,
    number,
    substituted,
)
from stokesmethods.discretisation import forms
from stokesmethods.discretisation.compiler.translation import integrand, refusal
from stokesmethods.discretisation.spaces.elements import SIMPLICES

type Purpose = Literal[
    "matrix", "residual", "force", "wall_force", "coupling", "lifting", "shear_rate"
]
type Entries = dict[tuple[int, ...], Expression]

_VECTORS = ("w", "past")
AXES = ("along_x", "along_y", "along_z")
"""A lifting is tested with the tensors v ⊗ a. These are the components of a."""
COEFFICIENTS = (
    *(name for name in forms.Coefficients._fields if name not in _VECTORS),
    *("scale", "newton", "shear_rate", "friction_slope", "least_shear_rate", *AXES),
)
"""The scalars that an integrand is given, in the order of `coefficients` in point.h."""


@dataclass(frozen=True)
class Terms:
    """Which terms of the forms a batch of cells needs. The others are not compiled."""

    dimension: int
    symmetric: bool = False
    curved: bool = False
    coefficients: frozenset[str] = frozenset()
    """The fields of `forms.Coefficients` that are not zero, besides alpha and nu."""
    sheared_friction: bool = False
    """Whether the friction on slip walls depends on the shear rate."""
    scalar: bool = False
    """Whether the trial and test functions are a scalar's. They take the jets' first column."""


@dataclass(frozen=True)
class Integrand:
    entries: Entries
    """Keyed by (row, component) in the test jet and then, for a matrix, in the trial jet."""
    inputs: list[tuple[str, tuple[int, ...]]]
    """The member of point.h, and the entry of it, that each coordinate stands for."""

    def uses(self, member: str) -> bool:
        return any(self.inputs[axis][0] == member for axis in axes_in(self.entries.values()))

    @property
    def is_symmetric(self) -> bool:
        """Whether the matrix is symmetric, tested at random inputs.

        That test cannot settle a formula with branches or with x, so these count as unsymmetric.
        """
        operations = {node.operation for node in in_dependency_order(self.entries.values())}
        if operations & {"max", "min", "sign"} or self.uses("x"):
            return False
        program, random = Program(list(self.entries.values())), np.random.default_rng(0)
        values = dict(zip(self.entries, program(lambda _: random.normal(size=32)), strict=True))
        return all(
            len(place) == 4
            and np.allclose(value, values.get((*place[2:], *place[:2]), 0), rtol=1e-9, atol=0)
            for place, value in values.items()
        )


def derive(terms: Terms, purpose: Purpose, on_sides: bool) -> Integrand:
    """Translate the forms, and differentiate them."""
    return _Point(terms, on_sides).derive(purpose)


class _Point:
    """Symbols for all that is known at a quadrature point."""

    def __init__(self, terms: Terms, on_sides: bool) -> None:
        self._terms, self._on_sides, d = terms, on_sides, terms.dimension
        self._inputs: list[tuple[str, tuple[int, ...]]] = []
        self._given = dict(
            zip(COEFFICIENTS, self._input("coefficients", len(COEFFICIENTS)), strict=True)
        )
        self._mesh = ufl.Mesh(basix.ufl.element("P", SIMPLICES[d], 1, shape=(d,)))
        self._dx, self._ds = ufl.Measure("dx", self._mesh), ufl.Measure("ds", self._mesh)
        edges = self._input("edges", d, d)
        self._values: dict[Any, Any] = {classes.SpatialCoordinate: self._input("x", d)}
        self._values |= _cell_sizes(edges)

        # On curved cells, volumes and areas are those of the cell that is tangent at the point,
        # which makes h the local height.
        tangents = self._input("tangents", d, d) if terms.curved else edges
        determinant, self._inverse = _inverted(tangents)
        self._values[classes.CellVolume] = measure = apply("abs", determinant) / factorial(d)
        if on_sides:
            conormal = self._inverse @ self._input("outward", d)
            self._values[classes.FacetNormal] = conormal * _reciprocal(_length(conormal))
            self._values[classes.FacetArea] = measure = measure * d * _length(conormal)
        self._weight = measure * self._input("weight") * self._given["scale"]

        self._piola = np.array([[number(i == j) for j in range(d)] for i in range(d)])
        self._piola_slopes = np.full((d, d, d), number(0))
        if terms.curved:
            straight_determinant, straight_inverse = _inverted(edges)
            self._piola = straight_inverse @ tangents * (straight_determinant / determinant)
            for r, second in enumerate(self._input("hessian", d, d, d)):
                change = self._inverse @ second
                self._piola_slopes[r] = self._piola @ (change - np.eye(d) * change.trace())

    def derive(self, purpose: Purpose) -> Integrand:
        d, newton = self._terms.dimension, self._given["newton"]
        test, trial, state = (self._input(name, d + 2, d) for name in ("test", "trial", "state"))
        (v, vbar), (u, ubar), (w, _) = map(self._field, (test, trial, state))
        if purpose == "shear_rate":
            return Integrand({(): self._shear_rate(w)}, self._inputs)
        if self._terms.scalar:
            (v, vbar), (u, ubar) = map(self._scalar_field, (test, trial))
        elif purpose == "matrix":
            # In Newton's matrix the velocity that carries momentum varies with the trial function.
            for fixed, varying in ((w, u), (ufl.grad(w), ufl.grad(u))):
                change = (self._values[varying] - self._values[fixed]) * newton
                self._values[fixed] = self._values[fixed] + change
        if purpose == "coupling":
            p, pbar = (self._symbol(trial[row, 0]) for row in (0, -1))
            form = forms.b_h(p, pbar, v, vbar, self._dx, self._ds)
        elif self._terms.scalar:
            c = self._coefficients(w)._replace(past=self._symbol(number(0)))
            form = forms.transport(u, ubar, v, vbar, c, ufl.grad, self._dx, self._ds)
        elif purpose == "lifting":
            form = self._lifting(u, ubar, test[0], w)
        else:
            form = self._momentum(purpose, u, ubar, v, vbar, w)
        scalar = integrand(form, self._on_sides, self._values) * self._weight

        entries = rows = _gradient(scalar, test)
        if not _is_linear(scalar, test):
            raise refusal("a term is not linear in the test function")
        if purpose in ("matrix", "coupling", "lifting"):
            picard = substituted(rows.values(), {int(newton.value): number(0)})
            has_load = "past" in self._terms.coefficients
            if not all(_is_linear(row, trial, has_load) for row in picard):
                raise refusal("a term is not linear in the trial function")
            entries = {
                (*place, *column): entry
                for place, row in rows.items()
                for column, entry in _gradient(row, trial).items()
            }
        at_state = substituted(
            entries.values(), dict(zip(_axes(trial), state.ravel(), strict=True))
        )
        return Integrand(dict(zip(entries, at_state, strict=True)), self._inputs)

    def _coefficients(self, w: Any, is_linearised: bool = False) -> forms.Coefficients:
        terms = self._terms
        present = (*terms.coefficients, "alpha", "nu")
        given = {
            name: self._given[name] if name in present and name not in _VECTORS else number(0)
            for name in forms.Coefficients._fields
        }
        past = self._input("past", terms.dimension)
        given["past"] = past @ self._piola * float("past" in present)
        if terms.sheared_friction and is_linearised:
            change = self._shear_rate(w) - self._given["shear_rate"]
            given["friction"] += self._given["friction_slope"] * change
        return forms.Coefficients(**{name: self._symbol(x) for name, x in given.items()} | {"w": w})

    def _lifting(self, u: Any, ubar: Any, test: np.ndarray, w: Any) -> ufl.Form:
        axis = [self._given[name] for name in AXES[: self._terms.dimension]]
        s, c = self._symbol(np.outer(test, axis)), self._coefficients(w)
        gradient = forms.lifted_gradient(
            u, forms.tangential(ubar, c, self._ds), s, self._dx, self._ds
        )
        return gradient + forms.lifted_opening(ubar, s, c, self._ds)

    def _momentum(self, purpose: Purpose, u: Any, ubar: Any, v: Any, vbar: Any, w: Any) -> ufl.Form:
        terms, dx, ds = self._terms, self._dx, self._ds
        c = self._coefficients(w, is_linearised=purpose == "matrix")
        strain = forms.symmetric_gradient if terms.symmetric else ufl.grad
        sliding = forms.tangential(ubar, c, ds)
        if purpose == "force":
            return forms.transport(u, sliding, v, vbar, c, strain, dx, ds)
        walls = forms.walls(u, ubar, vbar, c, strain, ds)
        if purpose == "wall_force":
            return walls
        return walls + forms.transport(
            u, sliding, v, forms.tangential(vbar, c, ds), c, strain, dx, ds
        )

    def _input(self, name: str, *shape: int) -> Any:
        symbols = np.empty(shape, dtype=object)
        for entry in np.ndindex(*shape):
            symbols[entry] = coordinate(len(self._inputs))
            self._inputs.append((name, entry))
        return symbols[()]

    def _symbol(self, value: Any) -> ufl.Coefficient:
        element = basix.ufl.element(
            "DG", SIMPLICES[self._terms.dimension], 2, shape=np.shape(value) or None
        )
        symbol = ufl.Coefficient(ufl.FunctionSpace(self._mesh, element))
        self._values[symbol] = value
        return symbol

    def _field(self, jet: np.ndarray) -> tuple[ufl.Coefficient, ufl.Coefficient]:
        """The cell velocity, under the Piola map, and the facet velocity, as it is."""
        on_cell, on_facet = self._symbol(jet[0] @ self._piola), self._symbol(jet[-1])
        slopes = jet[1:-1] @ self._piola + jet[0] @ self._piola_slopes
        self._values[ufl.grad(on_cell)] = (self._inverse @ slopes).T
        if not self._on_sides:
            del self._values[on_facet]
        return on_cell, on_facet

    def _scalar_field(self, jet: np.ndarray) -> tuple[ufl.Coefficient, ufl.Coefficient]:
        on_cell, on_facet = self._symbol(jet[0, 0]), self._symbol(jet[-1, 0])
        self._values[ufl.grad(on_cell)] = self._inverse @ jet[1:-1, 0]
        return on_cell, on_facet

    def _shear_rate(self, w: ufl.Coefficient) -> Expression:
        slopes = self._values[ufl.grad(w)]
        squares = ((slopes + slopes.T) ** 2).sum() / 2
        return apply("sqrt", squares + self._given["least_shear_rate"] ** 2)


def _cell_sizes(edges: np.ndarray) -> dict[type, Expression]:
    lengths = [*map(_length, edges), *(_length(a - b) for a, b in combinations(edges, 2))]
    longest, shortest = (reduce(partial(apply, end), lengths) for end in ("max", "min"))
    centre = _inverted(edges)[1] @ (edges**2).sum(axis=1) / 2
    return {
        classes.CellDiameter: longest,
        classes.MaxCellEdgeLength: longest,
        classes.MinCellEdgeLength: shortest,
        classes.Circumradius: _length(centre),
    }


def _inverted(m: np.ndarray) -> tuple[Expression, np.ndarray]:
    """The determinant and the inverse."""
    if len(m) == 2:
        adjugate = np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]])
    else:
        turn = ((1, 2), (2, 0), (0, 1))
        adjugate = np.array(
            [[m[k, i] * m[n, j] - m[k, j] * m[n, i] for k, n in turn] for i, j in turn]
        )
    determinant = m[0] @ adjugate[:, 0]
    return determinant, adjugate * _reciprocal(determinant)


def _length(vector: np.ndarray) -> Expression:
    return apply("sqrt", vector @ vector)


def _reciprocal(x: Expression) -> Expression:
    return apply("/", 1, x)


def _axes(jet: np.ndarray) -> list[int]:
    return [int(x.value) for x in jet.ravel()]


def _gradient(expression: Expression, jet: np.ndarray) -> Entries:
    """The derivatives with respect to a jet's entries that are not zero."""
    slopes = zip(np.ndindex(jet.shape), gradient(expression, _axes(jet)), strict=True)
    return {place: slope for place, slope in slopes if slope.constant != 0}


def _is_linear(expression: Expression, jet: np.ndarray, may_have_offset: bool = False) -> bool:
    axes = _axes(jet)
    (offset,) = substituted([expression], dict.fromkeys(axes, number(0)))
    has_constant_slopes = axes_in(gradient(expression, axes)).isdisjoint(axes)
    return has_constant_slopes and (may_have_offset or offset.constant == 0)
