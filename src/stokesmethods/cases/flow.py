"""The continuous problem, as functions of position: all that the discretisation sees of a case."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from stokesmethods.cases.expressions.functions import Function, Regional
from stokesmethods.support.arrays import Floats, Indices

type Kind = Literal[
    "velocity", "flow_rate", "traction", "pressure", "slip", "periodic", "value", "flux"
]
"""`value` and `flux` are conditions on a scalar, and the others on the flow."""
type BoundaryValues = Callable[[Floats, Floats, float], Floats]
"""Maps points (d, n), outward unit normals (d, n) and the time to values."""


@dataclass(frozen=True)
class LumpedOutlet:
    """A Windkessel: P = proximal · Q + P_c, and capacitance · dP_c/dt = Q − P_c / distal."""

    proximal: float
    capacitance: float
    distal: float
    initial: float | None
    """P_c at t = 0, if it is given."""


@dataclass(frozen=True)
class PeriodicCell:
    """The unit cell of a porous medium."""

    directions: Floats
    """(n, d): an orthonormal basis of the directions in which it repeats."""
    volume: float
    """Of the fluid and the solid together."""


@dataclass(frozen=True)
class Condition:
    """What holds on some of a mesh's boundary facets."""

    label: str
    kind: Kind
    facets: Indices
    values: BoundaryValues | None = None
    """The velocity or traction (d, n), or any other kind's number (n,)."""
    twins: Indices | None = None
    """The other side's copy of each periodic facet."""
    is_exact: bool = False
    """Whether a traction is derived from an exact solution, so that it gets no backflow term."""
    is_compressible: bool = False
    """Taken from an exact velocity that is not divergence-free."""
    outlet: LumpedOutlet | None = None
    """For a `pressure` that has no values, since it follows from the flow."""
    is_still: bool = False
    """Whether a given velocity is zero everywhere and always."""
    is_womersley: bool = False
    """Whether the profile of a `flow_rate` has inertia."""


@dataclass(frozen=True)
class ExactSolution:
    velocity: Function
    pressure: Function | None
    velocity_gradient: Function | None
    """Entry (i, j) is ∂u_i/∂x_j."""


@dataclass(frozen=True)
class Fluid:
    """The coefficients of ρ(∂u/∂t + u·∇u) + σu − ∇·τ + ∇p = f."""

    viscosity: Regional
    resistance: Regional | None
    density: float
    symmetric: bool
    """Whether τ is ν(∇u + ∇uᵀ), and not ν∇u."""


@dataclass(frozen=True)
class CarriedScalar:
    """∂c/∂t + u·∇c − ∇·(D∇c) + decay · c = source + u · exact_gradient."""

    name: str
    diffusivity: Regional
    source: Regional | None
    decay: Regional | None
    initial: Regional
    conditions: tuple[Condition, ...]
    """Boundary facets without a condition have no diffusive flux."""
    exact: Function | None
    exact_gradient: Function | None
    """Given where a source is derived from `exact` for a velocity that is computed."""
    reported_boundaries: dict[str, Indices]
    data_change: bool = False
    """Whether any of its data depend on the time."""


@dataclass(frozen=True)
class Flow:
    """A fluid and what drives it, with exactly one condition on each boundary facet."""

    fluid: Fluid
    force: Regional | None
    conditions: tuple[Condition, ...]
    exact: ExactSolution | None
    initial: Function | None
    reported_boundaries: dict[str, Indices]
    """The boundary facets of each name under which forces and fluxes are reported."""
    starts_steady: bool = False
    """Whether the steady flow of t = 0 takes the place of `initial`."""
    scalars: tuple[CarriedScalar, ...] = ()
    is_unchanging: bool = False
    """Whether only the scalars change with time."""
    duration: float = 0.0
    """The time up to which an unsteady flow is followed."""
    cell: PeriodicCell | None = None
    """Given if its permeability is asked for."""

    @property
    def force_uses_scalars(self) -> bool:
        return bool(self.force and self.force.uses_scalars)

    @property
    def is_coupled(self) -> bool:
        return self.force_uses_scalars or self.fluid.viscosity.uses_scalars

    @property
    def has_interfaces(self) -> bool:
        """Whether a coefficient or the force differs between regions."""
        data: tuple[Regional | None, ...] = (
            self.fluid.viscosity,
            self.fluid.resistance,
            self.force,
        )
        data += tuple(c for s in self.scalars for c in (s.diffusivity, s.source, s.decay))
        return any(not each.is_uniform for each in data if each)
