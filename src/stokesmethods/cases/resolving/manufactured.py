"""The force and boundary data that make a given velocity and pressure the solution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stokesmethods.cases.expressions.functions import Function, Regional
from stokesmethods.cases.expressions.graph import (
    SCALARS,
    SHEAR_RATE,
    TIME,
    Expression,
    apply,
    axes_in,
    derivative,
    number,
    substituted,
)
from stokesmethods.cases.flow import BoundaryValues, ExactSolution, Fluid
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError

# A sum this small beside its terms is round-off, or the last digit of a typed constant.
_CANCELLED = 1e-6


@dataclass(frozen=True)
class Manufactured:
    """An exact solution. A pressure that is not given counts as zero in what is derived."""

    fluid: Fluid
    velocity: Function
    pressure: Function | None
    is_compressible: bool = False
    """Whether the velocity was found not to be divergence-free."""
    scalars: Mapping[int, Function] = field(default_factory=dict)
    """The exact solutions of the scalars, by their axis in expressions."""

    @property
    def is_symbolic(self) -> bool:
        coefficients = (self.fluid.viscosity, self.fluid.resistance)
        functions = [self.velocity, self.pressure, *(f for c in coefficients if c for f in c.zones)]
        return all(f is None or f.expressions is not None for f in functions)

    def solution(self) -> ExactSolution:
        gradient = self._gradient if self.velocity.expressions else None
        return ExactSolution(self.velocity, self.pressure, gradient)

    def force(self) -> Regional:
        """ρ(∂u/∂t + u·∇u) + σu − ∇·τ + ∇p."""
        return Regional(
            tuple(
                Function.symbolic(
                    "the force derived from `exact`",
                    self.velocity.shape,
                    [sum(terms, number(0)) for terms in self._force_terms(zone)],
                )
                for zone in range(len(self.fluid.viscosity.zones))
            )
        )

    def traction(self, zone: int) -> BoundaryValues:
        """(τ − pI)n."""
        entries = [entry for row in self._stress(zone) for entry in row]
        stress = Function.symbolic("the stress of `exact`", self._gradient.shape, entries)

        def values(points: Floats, normals: Floats, time: float) -> Floats:
            viscous = np.einsum("ijn,jn->in", stress(points, time), normals)
            return viscous - self.pressure(points, time) * normals if self.pressure else viscous

        return values

    def needs_force(self, points: Floats, time: float) -> bool:
        zones = range(len(self.fluid.viscosity.zones))
        return not all(_sums_vanish(self._force_terms(zone), points, time) for zone in zones)

    def is_divergence_free(self, points: Floats, time: float) -> bool:
        gradient = self._gradient(points, time)
        return bool(np.abs(np.trace(gradient)).max() <= _CANCELLED * np.abs(gradient).max())

    @cached_property
    def _gradient_entries(self) -> list[list[Expression]]:
        (d,) = self.velocity.shape
        return [[derivative(u, j) for j in range(d)] for u in formulas_of(self.velocity)]

    @cached_property
    def _gradient(self) -> Function:
        entries = [entry for row in self._gradient_entries for entry in row]
        return Function.symbolic("the gradient of exact.velocity", self.velocity.shape * 2, entries)

    def _stress(self, zone: int) -> list[list[Expression]]:
        gradient = np.array(self._gradient_entries)
        strain = gradient + gradient.T
        (viscosity,) = formulas_of(self.fluid.viscosity.zones[zone])
        shear_rate = apply("sqrt", (strain**2).sum() / 2)
        known = {axis: formulas_of(scalar)[0] for axis, scalar in self.scalars.items()}
        (viscosity,) = substituted([viscosity], known | {SHEAR_RATE: shear_rate})
        if max(axes_in([viscosity]), default=0) >= SCALARS:
            raise InputError("the viscosity uses a scalar, so `exact` needs that scalar's `exact`")
        return ((strain if self.fluid.symmetric else gradient) * viscosity).tolist()

    def _force_terms(self, zone: int) -> list[list[Expression]]:
        fluid, u, zero = self.fluid, formulas_of(self.velocity), [number(0)]
        (p,) = formulas_of(self.pressure) if self.pressure else zero
        (resistance,) = formulas_of(fluid.resistance.zones[zone]) if fluid.resistance else zero
        return [
            [
                *(-derivative(entry, j) for j, entry in enumerate(stress)),
                derivative(p, i),
                resistance * u[i],
                derivative(u[i], TIME) * fluid.density,
                *(
                    u[j] * fluid.density * slope
                    for j, slope in enumerate(self._gradient_entries[i])
                ),
            ]
            for i, stress in enumerate(self._stress(zone))
        ]


def formulas_of(function: Function) -> Sequence[Expression]:
    if function.expressions is None:
        raise InputError(
            f"{function.where} is a Python function, which cannot be differentiated; "
            "write it as expressions, or give `force` and any traction yourself"
        )
    return function.expressions


def _sums_vanish(sums: list[list[Expression]], points: Floats, time: float) -> bool:
    flat = [term for terms in sums for term in terms]
    shape = (len(sums), len(sums[0]))
    values = Function.symbolic("a derivative of `exact`", shape, flat)(points, time)
    return bool(np.abs(values.sum(axis=1)).max() <= _CANCELLED * np.abs(values).max())
