"""UFL forms as scalar expressions in values at a point."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from stokesmethods.cases.expressions.graph import Expression, apply, number
from stokesmethods.discretisation import forms
from stokesmethods.support.errors import SolveError

_OPERATIONS: dict[type, str] = {
    classes.Sum: "+",
    classes.Product: "*",
    classes.Division: "/",
    classes.Power: "**",
    classes.Abs: "abs",
    classes.MaxValue: "max",
    classes.MinValue: "min",
    classes.Sqrt: "sqrt",
    classes.Exp: "exp",
    classes.Ln: "log",
    classes.Sin: "sin",
    classes.Cos: "cos",
    classes.Tanh: "tanh",
}


def refusal(cause: str) -> SolveError:
    """The error to raise when forms.py asks for something that cannot be compiled."""
    return SolveError(f"The forms in {forms.__file__} cannot be used: {cause}.")


def integrand(form: ufl.Form, on_sides: bool, values: Mapping[Any, Any]) -> Expression:
    """What a form integrates over the cell, or over its sides.

    `values` has an array of expressions for each coefficient, for the gradients that are known, and
    for the class of each geometric quantity.
    """
    total = number(0)
    for integral in form.integrals():
        is_plain = integral.subdomain_id() == "everywhere" and not integral.metadata()
        if integral.integral_type() not in ("cell", "exterior_facet") or not is_plain:
            raise refusal("only the measures dx and ds, as they are given, are supported")
        if (integral.integral_type() != "cell") == on_sides:
            lowered = apply_derivatives(apply_algebra_lowering(integral.integrand()))
            total += _Translation(values).of(lowered, (), {})
    return total


class _Translation:
    def __init__(self, values: Mapping[Any, Any]) -> None:
        self._values = values
        self._known: dict[tuple, Expression] = {}

    def of(self, node: Any, component: tuple[int, ...], indices: dict[int, int]) -> Expression:
        """One component of a node, for given values of its free indices."""
        key = (node, component, *(indices[index] for index in node.ufl_free_indices))
        if key not in self._known:
            self._known[key] = self._translate(node, component, indices)
        return self._known[key]

    def _translate(self, node: Any, component: tuple[int, ...], indices: dict) -> Expression:
        operands = node.ufl_operands
        match node:
            case classes.Zero():
                return number(0)
            case classes.RealValue():
                return number(float(node))
            case classes.Identity():
                return number(component[0] == component[1])
            case classes.Conj() | classes.Real() | classes.Variable():
                return self.of(operands[0], component, indices)
            case classes.ListTensor():
                return self.of(operands[component[0]], component[1:], indices)
            case classes.Indexed():
                chosen = tuple(
                    int(i) if isinstance(i, classes.FixedIndex) else indices[i.count()]
                    for i in operands[1]
                )
                return self.of(operands[0], chosen, indices)
            case classes.ComponentTensor():
                bound = {i.count(): value for i, value in zip(operands[1], component, strict=True)}
                return self.of(operands[0], (), indices | bound)
            case classes.IndexSum():
                terms = (
                    self.of(operands[0], component, indices | {node.index().count(): value})
                    for value in range(node.dimension())
                )
                return reduce(Expression.__add__, terms)
        if operation := _OPERATIONS.get(type(node)):
            parts = (self.of(a, component if a.ufl_shape else (), indices) for a in operands)
            return apply(operation, *parts)
        key = type(node) if isinstance(node, classes.GeometricQuantity) else node
        if key not in self._values:
            name = type(node).__name__
            if isinstance(node, classes.Grad):
                raise refusal("they may take first derivatives only, and only of the cell velocity")
            raise refusal(f"{name} is not supported where they use it")
        return np.asarray(self._values[key])[component]
