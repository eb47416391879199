"""A flow on a mesh with one of the methods: all that stays the same while it is solved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stokesmethods.cases.expressions.graph import TIME
from stokesmethods.cases.flow import Flow
from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.boundaries.conditions import BoundaryData
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.boundaries.free_motions import check_balance, free_motions
from stokesmethods.discretisation.boundaries.inflows import check_inflows
from stokesmethods.discretisation.boundaries.profiles import Profiles
from stokesmethods.discretisation.boundaries.windkessels import Windkessels
from stokesmethods.discretisation.compiler.assembly import Assembler, LinearisationPoint
from stokesmethods.discretisation.condensed.operator import BoundaryCoupling
from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.mixed import MixedSpace
from stokesmethods.discretisation.spaces.partition import Partition
from stokesmethods.discretisation.transport import Transport
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.support.arrays import Floats, Mask
from stokesmethods.support.errors import InputError

_RESISTANCE_JUMP = 100
"""A cell with this many times its neighbour's resistance is at the edge of a porous region."""


@dataclass(frozen=True)
class State:
    """All four fields. Pressures are in the problem's unit, and leave out the boundary's level."""

    u: Floats
    """(cells, nodes, d). On a curved cell, before the Piola map."""
    x: Floats
    """The consistent vector (ū, p, p̄), boundary values included."""
    unprojected_u: Floats | None = None
    """u as a linear solve left it, before its divergence was removed."""
    scalars: Floats | None = None
    """(cells, scalars, nodes of the cell and then of its facets). The flow's solvers drop them."""
    outlets: Floats | None = None
    """(2, Windkessels): the pressure on each, and that of its capacitor, in the user's units."""

    def __add__(self, other: "State") -> "State":
        return self._combined(np.add, other)

    def __sub__(self, other: "State") -> "State":
        return self._combined(np.subtract, other)

    def __rmul__(self, factor: float) -> "State":
        return self._combined(lambda own, _: factor * own, self)

    @property
    def cell_scalars(self) -> Floats:
        """The scalars without their values on the facets."""
        assert self.scalars is not None
        return self.scalars[..., : self.u.shape[1]]

    @property
    def capacitors(self) -> Floats:
        """The pressure P_c of each Windkessel."""
        assert self.outlets is not None
        return self.outlets[1]

    def _combined(self, operation: Callable[[Floats, Floats], Floats], other: "State") -> "State":
        pairs = ((self.scalars, other.scalars), (self.outlets, other.outlets))
        scalars, outlets = (None if a is None or b is None else operation(a, b) for a, b in pairs)
        u, x = operation(self.u, other.u), operation(self.x, other.x)
        return State(u, x, scalars=scalars, outlets=outlets)


@dataclass(frozen=True)
class Forcing:
    """What drives the flow at one time."""

    time: float
    boundary: BoundaryData
    cell_loads: Floats
    """(f, v) as (cells, nodes, d), in the problem's unit. Zero if the force uses scalars."""
    prescribed: Floats
    """ū as (nodes, d), consistent, and zero where it is free."""


class DiscreteProblem:
    """Spaces, boundary and assembler, in units that make the domain's size and least viscosity 1.

    Args:
        alpha: The penalty parameter of the viscous form.
        is_steady: Whether rigid motions that no wall resists must be constrained. In an unsteady
            flow, inertia determines them.
        time: The time at which the least viscosity is evaluated.
    """

    def __init__(
        self,
        partition: Partition,
        flow: Flow,
        method: Method,
        degree: int,
        alpha: float,
        stopwatch: Stopwatch,
        is_steady: bool = True,
        time: float = 0.0,
    ) -> None:
        self.partition, self.flow, self.method, self.alpha = partition, flow, method, alpha
        self.comm, self.stopwatch = partition.comm, stopwatch
        self.elements = elements = Elements(partition.outline.dimension, degree)
        continuous = method.continuous_velocity

        with stopwatch.phase("assembly"), shared_errors(self.comm):
            self.boundary = boundary = BoundaryFacets(partition.outline, flow.conditions, elements)
            self.assembler = Assembler(partition, flow, boundary, elements, continuous, alpha)
            self.motions = free_motions(boundary, flow.fluid) if is_steady else []
            self.windkessels = Windkessels(boundary)
            if self.motions and (self.windkessels or flow.cell):
                raise InputError(
                    f"No wall resists the {self.motions[0]}, as a `windkessel` or a `permeability` "
                    "needs. Add a no-slip wall, a slip length or a resistance."
                )
        with stopwatch.phase("spaces"):
            partition.twins = boundary.twins
            ubar = FacetSpace(partition, elements, continuous, boundary.fixed)
            pbar = FacetSpace(partition, elements, method.continuous_pressure)
            self.space = MixedSpace(ubar, pbar)
            if flow.fluid.resistance:
                self.assembler.layer_heights = self._layer_heights(time)
            safe = method.penalty("safe", elements.dimension, degree)
            self.transports = [
                Transport(scalar, number, partition, boundary, elements, continuous, safe)
                for number, scalar in enumerate(flow.scalars)
            ]
        with stopwatch.phase("condensation"):
            with shared_errors(self.comm):
                self.is_plain = self.assembler.suits_kernel()
                """For each cell, whether its matrices follow from the reference tensors."""
                self.open_coupling = BoundaryCoupling(ubar, pbar, boundary, boundary.open)
                self.fixed_coupling = BoundaryCoupling(ubar, pbar, boundary, boundary.fixed)
                initial = [transport.initial() for transport in self.transports]
                self.initial_scalars = np.stack(initial, axis=1) if initial else None
                start = LinearisationPoint(time, scalars=self.initial_scalars)
                least = self.assembler.viscosities(start).min(initial=np.inf)
            self.viscosity_unit: float = min(self.comm.allgather(least))
        self.pressure_unit = self.viscosity_unit / partition.length
        self.force_unit = self.viscosity_unit * partition.length ** (elements.dimension - 2)
        self._profiles = Profiles(boundary, flow)
        self._forcing: Forcing | None = None

    @property
    def has_memory(self) -> bool:
        """Whether a time step depends on the one before, and so can leave an error."""
        return bool(self.flow.fluid.density or self.transports or self.windkessels.have_memory)

    @cached_property
    def sides(self) -> FacetSpace:
        """A discontinuous space, through which cells see their neighbours. Collective."""
        pbar = self.space.pbar
        return FacetSpace(self.partition, self.elements, False) if pbar.continuous else pbar

    @cached_property
    def across_zones(self) -> Mask:
        """(cells, sides): whether the cell across each side is in another zone. Collective."""
        own = np.repeat(self.partition.zones[:, None] + 1.0, self.elements.dimension + 1, axis=1)
        other = self.sides.sum_across(own) - own
        return (other != own) & (other > 0)

    def resistances(self, point: LinearisationPoint) -> Floats:
        """σ + ρ · rate on each cell, in the problem's units."""
        with shared_errors(self.comm):
            means = self.assembler.resistances(point)
        return means * (self.partition.length**2 / self.viscosity_unit)

    def at_rest(self) -> State:
        shape = (len(self.partition.cells), self.elements.velocity.size, self.elements.dimension)
        return State(np.zeros(shape), np.zeros(self.space.size))

    def at(self, state: State, point: LinearisationPoint) -> LinearisationPoint:
        """A copy of `point` with the cell and facet velocities of `state`."""
        ubar = self.space.split(state.x).ubar[self.space.ubar.cell_nodes]
        return replace(point, u=state.u, ubar=ubar)

    def boundary_fluxes(self, state: State) -> Floats:
        """The outflow through each of this rank's boundary facets."""
        ubar = self.space.split(state.x).ubar[self.space.ubar.boundary_nodes()]
        return self.boundary.fluxes(ubar, self.partition.boundary)

    def outflows(self, state: State) -> Floats:
        """The outflow through each Windkessel outlet. Collective."""
        own = self.windkessels.facets[:, self.partition.boundary]
        return self.comm.allreduce(own @ self.boundary_fluxes(state))

    def tractions(self, time: float, state: State | None) -> tuple[Floats, float]:
        """The loads on all open boundaries, and the level of pressure that they leave out."""
        outlets = state.outlets if state else None
        return self.windkessels.added_to(self.forcing(time).boundary, outlets)

    def forcing(self, time: float) -> Forcing:
        """The boundary data and loads at `time`, cached until the time changes. Collective."""
        if self._forcing is None or self._forcing.time != time:
            with self.stopwatch.phase("assembly"):
                self._forcing = self._find_forcing(time)
        return self._forcing

    def cell_loads(self, point: LinearisationPoint) -> Floats:
        """(f, v) as a new array (cells, nodes, d), in the problem's unit of force. Collective."""
        if point.loads is not None:
            return point.loads.copy()
        if not (self.flow.force and self.flow.force_uses_scalars):
            return self.forcing(point.time).cell_loads.copy()
        with shared_errors(self.comm):
            loads = self.assembler.loads(self.flow.force, point.time, point.scalars)
        return loads / self.force_unit

    def check_balance(self, data: BoundaryData, time: float, scalars: Floats | None = None) -> None:
        """Refuse forces that drive a free motion. Collective."""
        for motion in self.motions:
            check_balance(
                motion, self.partition, self.boundary, data, self.flow.force, time, scalars
            )

    def check_inflows(self, state: State) -> None:
        """Refuse an inflow for which a scalar has no value. Collective."""
        ubar = self.space.split(state.x).ubar[self.space.ubar.boundary_nodes()]
        for transport in self.transports:
            check_inflows(transport, ubar)

    def _layer_heights(self, time: float) -> Floats:
        """(cells, sides): the cell's height over each side with a Brinkman layer, and else 0.

        Such layers lie along walls, and along regions with another resistance.
        """
        partition, boundary, geometry = self.partition, self.boundary, self.partition.geometry
        with shared_errors(self.comm):
            sigma = self.assembler.resistances(LinearisationPoint(time))
        own = sigma[:, None].repeat(geometry.dimension + 1, axis=1)
        has_layer = (self.sides.sum_across(own) - own < own / _RESISTANCE_JUMP) | self.across_zones
        is_periodic = boundary.of_kind("periodic")[partition.boundary]
        on_wall = partition.boundary_cells[~is_periodic], partition.boundary_sides[~is_periodic]
        has_layer[on_wall] = ~boundary.open[partition.boundary[~is_periodic]]
        return has_layer * partition.length * geometry.heights()

    def _find_forcing(self, time: float) -> Forcing:
        partition, force, space = self.partition, self.flow.force, self.space.ubar
        with shared_errors(self.comm):
            data = BoundaryData(self.boundary, self._profiles, space.continuous, time)
            if self._forcing and not (force and force.uses(TIME)):
                loads = self._forcing.cell_loads
            elif force and not self.flow.force_uses_scalars:
                loads = self.assembler.loads(force, time) / self.force_unit
            else:
                loads = self.at_rest().u

        # Consistent also on ranks that touch the boundary at a node but hold no facet there.
        fixed = self.boundary.fixed[partition.boundary]
        nodes, known = space.boundary_nodes()[fixed], np.zeros(space.size)
        values = np.zeros((space.size, self.elements.dimension))
        values[nodes], known[nodes] = data.velocity[partition.boundary[fixed]], 1
        space.sum_shared(values)
        space.sum_shared(known)
        if not self.flow.force_uses_scalars:  # That force is known only once the scalars are.
            self.check_balance(data, time)
        return Forcing(time, data, loads, values / np.maximum(known, 1)[:, None])
