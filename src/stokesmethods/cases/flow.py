"""The continuous problem, as functions of position: all that the discretisation sees of a case."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from stokesmethods.support.arrays import Floats, Indices

type Field = Callable[[Floats], Floats]
"""Maps points (d, n) to values (n,), (d, n) or (d, d, n). Raises InputError if not finite."""


@dataclass(frozen=True)
class Condition:
    """Velocity, or the traction (ν∇u − pI)n, on some of a mesh's boundary facets."""

    label: str
    kind: Literal["velocity", "traction"]
    values: Callable[[Floats, Floats], Floats]
    """Maps points (d, n) and outward unit normals (d, n) to values (d, n)."""
    facets: Indices


@dataclass(frozen=True)
class ExactSolution:
    velocity: Field
    pressure: Field | None
    velocity_gradient: Field | None
    """Entry (i, j) is ∂u_i/∂x_j."""


@dataclass(frozen=True)
class Flow:
    """−νΔu + ∇p = f and ∇·u = 0, with exactly one condition on each boundary facet."""

    viscosity: float
    force: Field | None
    conditions: tuple[Condition, ...]
    exact: ExactSolution | None
    reported_boundaries: dict[str, Indices]
    """The boundary facets behind each name in `forces` and `fluxes`."""
