"""The forms at one point of the reference cell, as programs that run on many cells at once.

A field is known at a point by its *jet*: d + 2 rows of d components, which hold the cell's value,
its derivative along each reference axis, and the facet's value. A bilinear form is then a matrix
between two jets. Its entries come from differentiating the integrand, and so do Newton's terms.
"""

import pickle
import sys
from dataclasses import dataclass
from functools import cache
from math import factorial
from pathlib import Path
from typing import Any, Literal

import basix.ufl
import numpy as np
import ufl
from ufl import classes

from stokesmethods.cases.expressions import (
    Expression,
    Program,
    apply,
    axes_in,
    coordinate,
    derivative,
    in_dependency_order,
    number,
    substituted,
)
from stokesmethods.discretisation import forms
from stokesmethods.discretisation.compiler.translation import integrand, refusal
from stokesmethods.discretisation.spaces.elements import SIMPLICES
from stokesmethods.runtime.cache import cached
from stokesmethods.runtime.sources import PACKAGE, digest, file_digest

type Purpose = Literal["matrix", "residual", "force", "wall_force", "coupling", "shear_rate"]

SOURCES = [
    PACKAGE / name
    for name in (
        "cases/expressions.py",
        "discretisation/spaces/elements.py",
        "discretisation/forms.py",
        "discretisation/spaces/geometry.py",
        "discretisation/compiler/integrands.py",
        "discretisation/compiler/integration.py",
        "discretisation/compiler/tensors.py",
        "discretisation/compiler/translation.py",
        "meshing/polynomials.py",
        "meshing/topology.py",
        "runtime/waves.c",
        "runtime/waves.py",
    )
]
# Taken on import: after a later edit, the files are no longer the code that this process runs.
CODE_DIGEST = digest(
    *map(file_digest, SOURCES),
    *(library.__version__ for library in (basix, np, ufl)),
    sys.version_info[:2],
)
"""Of the code and the libraries behind the translated forms and the reference tensors."""

_SIZES = {
    classes.CellDiameter: "longest_edge",
    classes.MaxCellEdgeLength: "longest_edge",
    classes.MinCellEdgeLength: "shortest_edge",
    classes.Circumradius: "circumradius",
}


@dataclass(frozen=True)
class Terms:
    """Which terms some cells need. The others cost nothing."""

    dimension: int
    symmetric: bool = False
    curved: bool = False
    coefficients: frozenset[str] = frozenset()
    """The fields of `forms.Coefficients` that are not zero, besides alpha and nu."""
    shear_thinning: bool = False


@dataclass(frozen=True)
class Integrand:
    program: Program
    inputs: list[tuple[str, tuple[int, ...]]]
    """The array and the entry of it that each of the program's coordinates stands for."""
    entries: list[tuple[int, ...]]
    """For each output, its row and component in the test jet, and then in the trial jet."""
    is_halved: bool = False
    """Whether it is a symmetric matrix, of which the blocks below the diagonal are left out."""


@cache
def compiled(terms: Terms, purpose: Purpose, on_sides: bool) -> Integrand:
    """Translate the forms, or load the translation from the cache."""

    def build(target: Path) -> None:
        target.write_bytes(pickle.dumps(_Point(terms, on_sides).compile(purpose)))

    settings = vars(terms) | {"coefficients": sorted(terms.coefficients)}
    key = (settings, purpose, on_sides, CODE_DIGEST)
    return cached("integrand.pickle", key, build, lambda entry: pickle.loads(entry.read_bytes()))


class _Point:
    """Symbols for all that is known at a quadrature point."""

    def __init__(self, terms: Terms, on_sides: bool) -> None:
        self._terms, self._on_sides, d = terms, on_sides, terms.dimension
        self._inputs: list[tuple[str, tuple[int, ...]]] = []
        self._mesh = ufl.Mesh(basix.ufl.element("P", SIMPLICES[d], 1, shape=(d,)))
        self._dx, self._ds = ufl.Measure("dx", self._mesh), ufl.Measure("ds", self._mesh)
        self._values: dict[Any, Any] = {classes.SpatialCoordinate: self._input("x", d)}
        self._values |= {quantity: self._input(name) for quantity, name in _SIZES.items()}

        # Row r of `tangents` is ∂x/∂ξ_r. On curved cells, volumes and areas are those of the cell
        # that is tangent at the point, which makes h the local height.
        tangents, determinant = self._input("tangents", d, d), self._input("determinant")
        self._inverse, self._measure = self._input("inverse", d, d), apply("abs", determinant)
        self._values[classes.CellVolume] = self._measure = self._measure / factorial(d)
        if on_sides:
            self._values[classes.FacetNormal] = self._input("normal", d)
            self._values[classes.FacetArea] = self._measure = self._input("area")
        self._piola = np.array([[number(i == j) for j in range(d)] for i in range(d)])
        self._piola_slopes = np.full((d, d, d), number(0))
        if terms.curved:
            scale = self._input("straight_determinant") / determinant
            self._piola = self._input("straight_inverse", d, d) * scale @ tangents
            second = self._input("hessian", d, d, d)
            for r in range(d):
                change = self._inverse @ second[r]
                self._piola_slopes[r] = self._piola @ (change - np.eye(d) * change.trace())

    def compile(self, purpose: Purpose) -> Integrand:
        d = self._terms.dimension
        test, trial, state = (self._input(name, d + 2, d) for name in ("test", "trial", "state"))
        w, _ = self._field(state)
        if purpose == "shear_rate":
            return Integrand(Program([self._shear_rate(w)]), self._inputs, [()])
        (v, vbar), (u, ubar) = self._field(test), self._field(trial)
        if purpose == "coupling":
            p, pbar = (self._symbol(trial[row, 0]) for row in (0, -1))
            form = forms.b_h(p, pbar, v, vbar, self._dx, self._ds)
        else:
            form = self._momentum(purpose, u, ubar, v, vbar, w)
        scalar = integrand(form, self._on_sides, self._values) * self._measure

        rows = _gradient(scalar, test)
        if _depends(rows.values(), test) or _value(scalar, test).constant != 0:
            raise refusal("a term is not linear in the test function")
        at_state = {int(x.value): y for x, y in zip(trial.ravel(), state.ravel(), strict=True)}
        if purpose not in ("matrix", "coupling"):
            entries = {place: substituted(row, at_state) for place, row in rows.items()}
            return Integrand(Program(list(entries.values())), self._inputs, list(entries))

        entries, newton = {}, self._input("newton")
        for place, row in rows.items():
            columns = _gradient(row, trial)
            has_load = "past" not in self._terms.coefficients and _value(row, trial).constant != 0
            if has_load or _depends(columns.values(), trial):
                raise refusal("a term is not linear in the trial function")
            for column, slope in _gradient(row, state).items():
                columns[column] = columns.get(column, 0) + substituted(slope, at_state) * newton
            entries |= {(*place, *column): entry for column, entry in columns.items()}
        if is_halved := self._is_symmetric(entries):
            entries = {
                (row, c, column, e): entry
                for (row, c, column, e), entry in entries.items()
                if (row > d, c) <= (column > d, e)
            }
        return Integrand(Program(list(entries.values())), self._inputs, list(entries), is_halved)

    def _is_symmetric(self, entries: dict[tuple, Expression]) -> bool:
        """At random inputs, which settle it for formulas without position and without branches."""
        program, random = Program(list(entries.values())), np.random.default_rng(0)
        operations = {node.operation for node in in_dependency_order(entries.values())}
        if operations & {"max", "min", "sign"} or any(
            self._inputs[axis][0] == "x" for axis in program.axes
        ):
            return False
        values = dict(zip(entries, program(lambda _: random.normal(size=32)), strict=True))
        return all(
            np.allclose(value, values.get((*place[2:], *place[:2]), 0), rtol=1e-10, atol=0)
            for place, value in values.items()
        )

    def _momentum(self, purpose: Purpose, u: Any, ubar: Any, v: Any, vbar: Any, w: Any) -> ufl.Form:
        terms, dx, ds, d = self._terms, self._dx, self._ds, self._terms.dimension
        given = {
            name: self._input(name) if name in (*terms.coefficients, "alpha", "nu") else number(0)
            for name in forms.Coefficients._fields
        }
        has_past = "past" in terms.coefficients
        given["past"] = self._input("past", d) @ self._piola * float(has_past)
        if terms.shear_thinning and purpose == "matrix":
            change = self._shear_rate(w) - self._input("shear_rate")
            given["nu"] += self._input("nu_slope") * change
        c = forms.Coefficients(**{name: self._symbol(x) for name, x in given.items()} | {"w": w})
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

    def _shear_rate(self, w: ufl.Coefficient) -> Expression:
        gradient = self._values[ufl.grad(w)]
        squares = ((gradient + gradient.T) ** 2).sum() / 2
        return apply("sqrt", squares + self._input("least_shear_rate") ** 2)


def _gradient(expression: Expression, jet: np.ndarray) -> dict[tuple[int, ...], Expression]:
    """The derivatives with respect to a jet's entries that are not zero."""
    present = axes_in([expression])
    slopes = {
        place: derivative(expression, int(x.value))
        for place, x in np.ndenumerate(jet)
        if x.value in present
    }
    return {place: slope for place, slope in slopes.items() if slope.constant != 0}


def _value(expression: Expression, jet: np.ndarray) -> Expression:
    """What is left where the jet is zero."""
    return substituted(expression, {int(x.value): number(0) for x in jet.ravel()})


def _depends(entries: Any, jet: np.ndarray) -> bool:
    return not axes_in(entries).isdisjoint(x.value for x in jet.ravel())
