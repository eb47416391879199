"""The entries under the key `boundaries`."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Tag, model_validator

from stokesmethods.cases.keys import values


class Windkessel(values.Section):
    """The vessels beyond an outlet: P = proximal · Q + P_c, with C dP_c/dt = Q − P_c / distal."""

    proximal: values.Formula = 0.0
    capacitance: values.Formula | None = None
    """C. Without it the outlet is a plain resistance."""
    distal: values.Formula | None = None
    initial: values.Formula | None = None
    """P_c at t = 0. By default 0, or the steady one with `initial: steady`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give a `proximal` resistance, and perhaps `capacitance` and `distal`")
        if self.capacitance is not None and self.distal is None:
            raise ValueError("a `capacitance` needs the `distal` resistance that it drains through")
        return self


class Boundary(values.Section):
    """One condition. A wall may also be just `no-slip`, `slip` or `symmetry`."""

    velocity: values.Vector | None = None
    traction: values.Vector | None = None
    """(τ − pI)n, with n the outward normal."""
    pressure: values.Scalar | None = None
    """An opening at this pressure, which leaves fully developed flow undisturbed."""
    flow_rate: values.Scalar | None = None
    """Into the domain, with the fully developed profile of this planar section."""
    slip_length: values.Scalar | None = None
    """Navier's condition."""
    periodic: str | None = None
    """The boundary that is a translated copy of this one."""
    windkessel: Windkessel | None = None
    """An opening whose pressure follows from the flow through it."""
    profile: values.ProfileName | None = None
    """Of a `flow_rate`. `womersley` has the inertia of its changes; `steady` is the default."""

    @property
    def entry(self) -> tuple[str, Any]:
        """The condition's key, and its value."""
        return next((key, value) for key, value in self if value is not None)

    @model_validator(mode="after")
    def _has_one_condition(self) -> Self:
        conditions = [key for key in type(self).model_fields if key != "profile"]
        if sum(getattr(self, key) is not None for key in conditions) != 1:
            raise ValueError(f"give exactly one of {', '.join(f'`{key}`' for key in conditions)}")
        if self.profile and self.flow_rate is None:
            raise ValueError("`profile` goes with a `flow_rate`")
        return self


BoundaryOrWall = Annotated[
    Annotated[Boundary, Tag("<keys>")] | Annotated[values.WallName, Tag("<name>")],
    Discriminator(lambda given: "<name>" if isinstance(given, str) else "<keys>"),
]
