"""The force and boundary data that make a given velocity and pressure the solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stokesmethods.cases.expressions import Expression, derivative, number
from stokesmethods.cases.flow import ExactSolution
from stokesmethods.cases.functions import Function
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError

# A sum this small beside its terms is round-off, or the last digit of a typed constant.
_CANCELLED = 1e-6


@dataclass(frozen=True)
class Manufactured:
    """An exact solution. A pressure that is not given counts as zero in what is derived."""

    viscosity: float
    velocity: Function
    pressure: Function | None

    @property
    def is_symbolic(self) -> bool:
        return all(f is None or f.expressions is not None for f in (self.velocity, self.pressure))

    def solution(self) -> ExactSolution:
        gradient = self._gradient if self.velocity.expressions else None
        return ExactSolution(self.velocity, self.pressure, gradient)

    def force(self) -> Function:
        """−νΔu + ∇p."""
        components = [sum(terms, number(0)) for terms in self._force_terms]
        return Function.symbolic("the force derived from `exact`", self.velocity.shape, components)

    def traction(self, points: Floats, normals: Floats) -> Floats:
        """(ν∇u − pI)n."""
        viscous = self.viscosity * np.einsum("ijn,jn->in", self._gradient(points), normals)
        return viscous - self.pressure(points) * normals if self.pressure else viscous

    def needs_force(self, points: Floats) -> bool:
        return not _cancel(self._force_terms, points)

    def is_divergence_free(self, points: Floats) -> bool:
        gradient = self._gradient(points)
        return bool(np.abs(np.trace(gradient)).max() <= _CANCELLED * np.abs(gradient).max())

    @cached_property
    def _gradient(self) -> Function:
        (d,) = self.velocity.shape
        entries = [derivative(u, j) for u in _formulas(self.velocity) for j in range(d)]
        return Function.symbolic("the gradient of exact.velocity", (d, d), entries)

    @cached_property
    def _force_terms(self) -> list[list[Expression]]:
        (d,) = self.velocity.shape
        (p,) = _formulas(self.pressure) if self.pressure else [number(0)]
        return [
            [derivative(derivative(u, j), j) * -self.viscosity for j in range(d)]
            + [derivative(p, i)]
            for i, u in enumerate(_formulas(self.velocity))
        ]


def _formulas(function: Function) -> Sequence[Expression]:
    if function.expressions is None:
        raise InputError(
            f"{function.where} is a Python function, which cannot be differentiated; "
            "write it as expressions, or give `force` and any traction yourself"
        )
    return function.expressions


def _cancel(sums: list[list[Expression]], points: Floats) -> bool:
    flat = [term for terms in sums for term in terms]
    values = Function.symbolic("a derivative of `exact`", (len(sums), len(sums[0])), flat)(points)
    return bool(np.abs(values.sum(axis=1)).max() <= _CANCELLED * np.abs(values).max())
