"""The velocity on each boundary that is given by its `flow_rate`."""

from collections.abc import Callable
from functools import partial

from stokesmethods.cases.expressions.graph import SHEAR_RATE, TIME
from stokesmethods.cases.flow import Condition, Flow
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.support.arrays import Floats

type Profile = Callable[[float, float], Floats]
"""Maps the flow rate and the time to the nodal velocity (facets, nodes, d)."""


class Profiles:
    """Each boundary's profile is set up when it is first needed, and then kept."""

    def __init__(self, boundary: BoundaryFacets, flow: Flow) -> None:
        self._boundary, self._flow, fluid = boundary, flow, flow.fluid
        self._profiles: dict[str, Profile] = {}
        self._is_linear = not (
            fluid.viscosity.uses(TIME, SHEAR_RATE)
            or (fluid.resistance and fluid.resistance.uses(TIME))
            or (fluid.viscosity.uses_scalars and any(each.data_change for each in flow.scalars))
            or any(wall.kind == "slip" and wall.values for wall in boundary.conditions)
        )
        """Whether a steady profile keeps its shape at all times and flow rates."""

    def velocity(self, condition: Condition, time: float) -> Floats:
        """The nodal velocity (facets, nodes, d) on the facets of a `flow_rate` condition."""
        if condition.label not in self._profiles:
            self._profiles[condition.label] = self._profile(condition)
        return self._profiles[condition.label](self._flow_rate(condition, time), time)

    def _flow_rate(self, condition: Condition, time: float) -> float:
        assert condition.values is not None
        anywhere = self._boundary.corners[condition.facets[0], :1].T
        return condition.values(anywhere, anywhere, time).item()

    def _profile(self, condition: Condition) -> Profile:
        # Imported here, since SciPy takes longer to load than a small case takes to solve.
        from stokesmethods.discretisation.boundaries.section import Section

        flow, section = self._flow, Section(self._boundary, condition, self._flow)
        if condition.is_womersley and flow.duration and flow.fluid.density:
            from stokesmethods.discretisation.boundaries.womersley import WomersleyProfile

            flow_rate = partial(self._flow_rate, condition)
            return WomersleyProfile(section, flow, flow_rate, self._is_linear).velocity
        if self._is_linear:
            shape = section.velocity(section.steady_speed(1.0, 0.0))
            return lambda flow_rate, _: flow_rate * shape
        return lambda flow_rate, time: section.velocity(section.steady_speed(flow_rate, time))
