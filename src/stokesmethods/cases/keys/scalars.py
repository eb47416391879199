"""The key `scalars`: dye, heat and whatever else the flow carries."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from stokesmethods.cases.keys import values


class ScalarBoundary(values.Section):
    """One condition. Without any, nothing diffuses through a boundary."""

    value: values.Scalar | None = None
    flux: values.Scalar | None = None
    """The diffusive flux into the domain, per area."""

    @property
    def entry(self) -> tuple[str, Any]:
        """The key that is given, and its value."""
        return ("flux", self.flux) if self.value is None else ("value", self.value)

    @model_validator(mode="after")
    def _has_one_condition(self) -> Self:
        if (self.value is None) == (self.flux is None):
            raise ValueError("give exactly one of `value` and `flux`")
        return self


class Scalar(values.Section):
    """∂c/∂t + u·∇c − ∇·(D∇c) + decay · c = source."""

    diffusivity: values.Coefficient
    """D: a number or an expression, or one for each region."""
    source: values.Coefficient | None = None
    decay: values.Coefficient | None = None
    initial: values.Coefficient | None = None
    """The value at t = 0. In a steady case, the first guess."""
    exact: values.Scalar | None = None
    """Gives `error`, and the source and the boundary values where they are not given."""
    boundaries: dict[str, ScalarBoundary] = Field(default_factory=dict)
    """By Gmsh's physical name or number. `default` covers the rest."""

    def formulas(self) -> Iterator[tuple[str, Any]]:
        """Its data, each with its key."""
        yield from ((key, data) for key, data in self if key != "boundaries")
        yield from ((f"boundaries.{name}", given) for name, given in self.boundaries.items())

    @model_validator(mode="before")
    @classmethod
    def _takes_defaults_for_blanks(cls, keys: Any) -> Any:
        return {k: v for k, v in keys.items() if v is not None} if isinstance(keys, dict) else keys

    @field_validator("boundaries", mode="before")
    @classmethod
    def _are_named_by_text(cls, boundaries: object) -> object:
        return values.named_by_text(boundaries)
