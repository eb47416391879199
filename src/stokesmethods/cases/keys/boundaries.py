"""The entries under the key `boundaries`."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Tag, model_validator

from stokesmethods.cases.keys import values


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

    @property
    def entry(self) -> tuple[str, Any]:
        """The key that is given, and its value."""
        return next((key, value) for key, value in self if value is not None)

    @model_validator(mode="after")
    def _has_one_condition(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            keys = ", ".join(f"`{key}`" for key in type(self).model_fields)
            raise ValueError(f"give exactly one of {keys}")
        return self


BoundaryOrWall = Annotated[
    Annotated[Boundary, Tag("<keys>")] | Annotated[values.WallName, Tag("<name>")],
    Discriminator(lambda given: "<name>" if isinstance(given, str) else "<keys>"),
]
