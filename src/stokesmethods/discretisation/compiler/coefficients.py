"""The flow's coefficients on batches of cells, in the shapes that `Rule.integrate` takes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from stokesmethods.cases.expressions.functions import Regional
from stokesmethods.cases.flow import Fluid
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.compiler.quadrature import Rule
from stokesmethods.discretisation.compiler.shear import Law
from stokesmethods.discretisation.spaces.elements import Lagrange
from stokesmethods.discretisation.spaces.partition import CellBatch, Partition
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import position


class CoefficientValues:
    """Evaluates and checks a fluid's coefficients. `rule` returns the rule, on first use."""

    def __init__(
        self,
        partition: Partition,
        fluid: Fluid,
        boundary: BoundaryFacets,
        element: Lagrange,
        rule: Callable[[], Rule],
    ) -> None:
        self._partition, self._fluid, self._boundary, self._rule = partition, fluid, boundary, rule
        self._element = element
        constants = (Regional((each,)).constant for each in fluid.viscosity.zones)
        self.zone_viscosities: Floats = np.array([value or np.nan for value in constants])
        """NaN for a zone in which the viscosity varies."""

    def viscosity(self, batch: CellBatch, time: float, scalars: Floats | None) -> Floats:
        """(cells, 1) if it is constant on each cell, and else (cells, the rule's points)."""
        constants = self.zone_viscosities[self._partition.zones[batch.cells, None]]
        if not np.isnan(constants).any():
            return constants
        return self.laws(batch, time, scalars, self._rule().inner_points)[0](None)

    def laws(
        self, batch: CellBatch, time: float, scalars: Floats | None, reference: Floats
    ) -> tuple[Callable[..., Floats], Law]:
        """The viscosity and its derivative at some points, as functions of the shear rate."""
        viscosity, places = self._fluid.viscosity, batch.points(reference)
        arguments = places, self._partition.zones[batch.cells, None], time
        carried = None
        if viscosity.uses_scalars:
            carried = scalars_at(scalars, batch.cells, self._element.values(reference))
        return (
            lambda rates: checked(
                "viscosity", viscosity(*arguments, rates, carried), places, is_positive=True
            ),
            lambda rates: viscosity.by_shear_rate(*arguments, rates, carried),
        )

    def resistance(self, batch: CellBatch, time: float) -> Floats:
        """σ as (cells, the rule's points), with zeros at the points on the sides."""
        assert self._fluid.resistance
        rule = self._rule()
        places = batch.points(rule.inner_points[: rule.starts[1]])
        values = self._fluid.resistance(places, self._partition.zones[batch.cells, None], time)
        sigma = np.zeros((len(values), len(rule.points)))
        sigma[:, : rule.starts[1]] = checked("resistance", values, places, is_positive=False)
        return sigma

    @cached_property
    def _boundary_facets(self) -> Indices:
        """(cells, faces): the mesh's boundary facet, or −1. The first face is the interior."""
        partition = self._partition
        facets = np.full((len(partition.cells), partition.outline.dimension + 2), -1)
        facets[partition.boundary_cells, 1 + partition.boundary_sides] = partition.boundary
        return facets

    def on_boundary(self, batch: CellBatch, backflow: Floats | None) -> dict[str, Any]:
        """The boundary indicators of `forms.Coefficients`, each as (cells, faces)."""
        boundary, facets = self._boundary, self._boundary_facets[batch.cells]
        outer = facets >= 0
        return {
            "outer": outer,
            "slip": outer & boundary.slip[facets],
            "opening": outer & boundary.of_kind("pressure")[facets],
            "backflow": 0.0 if backflow is None else outer * backflow[facets],
        }

    def friction(self, batch: CellBatch, time: float) -> dict[str, Any]:
        """One over the slip length by point, if any of the cells touch a wall that has one."""
        boundary, facets, rule = self._boundary, self._boundary_facets[batch.cells], self._rule()
        given: dict[str, Any] = {}
        for number, wall in enumerate(boundary.conditions):
            if wall.kind == "slip" and wall.values:
                on = ((facets >= 0) & (boundary.condition[facets] == number))[:, rule.faces]
                places = batch.points(rule.points)[:, on]
                lengths = wall.values(places, places, time)
                if (lengths <= 0).any():
                    raise InputError(f"boundaries.{wall.label}.slip_length should be positive")
                given.setdefault("friction", np.zeros(on.shape))[on] = 1 / lengths
        return given


def scalars_at(scalars: Floats | None, cells: Indices, basis: Floats) -> Floats | None:
    """(scalars, cells, points), from their nodal values and the basis at the points."""
    if scalars is None:
        return None
    return scalars[cells, :, : basis.shape[1]].swapaxes(0, 1) @ basis.T


def raised_penalty(alpha: float, nu: Floats, rule: Rule) -> Floats | float:
    """The penalty `alpha`, raised on the cells within which `nu` varies.

    The trace inequality behind the penalty weakens with that variation.
    """
    if nu.shape[1] == 1:
        return alpha
    inside, on_sides = np.hsplit(nu, [rule.starts[1]])
    spread = on_sides.max(axis=1, keepdims=True) / inside.min(axis=1, keepdims=True)
    return alpha * np.maximum(spread / 2, 1)


def checked(name: str, values: Floats, places: Floats, *, is_positive: bool) -> Floats:
    """Return `values`, or raise an InputError at a negative one, or at zero if `is_positive`."""
    wrong = values <= 0 if is_positive else values < 0
    if wrong.any():
        raise InputError(
            f"{name} is {values[wrong][0]:g} at {position(places[:, wrong][:, 0])}; it should be "
            f"{'positive' if is_positive else 'zero or positive'} everywhere"
        )
    return values
