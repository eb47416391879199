"""A flow on a mesh with one of the methods: all that stays the same while it is solved."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stokesmethods.cases.expressions import TIME
from stokesmethods.cases.flow import Flow
from stokesmethods.cases.methods import Method
from stokesmethods.discretisation.boundaries.conditions import BoundaryData
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.boundaries.free_motions import check_balance, free_motions
from stokesmethods.discretisation.boundaries.profiles import Profiles
from stokesmethods.discretisation.compiler.assembly import Assembler, LinearisationPoint
from stokesmethods.discretisation.condensed.operator import BoundaryCoupling
from stokesmethods.discretisation.spaces.elements import Elements
from stokesmethods.discretisation.spaces.facet_space import FacetSpace
from stokesmethods.discretisation.spaces.mixed import MixedSpace
from stokesmethods.discretisation.spaces.partition import Partition
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.support.arrays import Floats, Mask

_RESISTANCE_JUMP = 100
"""A cell with so many times its neighbour's resistance is at the edge of a porous region."""


@dataclass(frozen=True)
class State:
    """All four fields. Pressures are in the problem's unit, and leave out the boundary's level."""

    u: Floats
    """(cells, nodes, d). On a curved cell, before the Piola map."""
    x: Floats
    """The consistent vector (ū, p, p̄), boundary values included."""
    unprojected_u: Floats | None = None
    """u as a linear solve left it, before its divergence was removed."""

    def __add__(self, other: "State") -> "State":
        return State(self.u + other.u, self.x + other.x)

    def __sub__(self, other: "State") -> "State":
        return State(self.u - other.u, self.x - other.x)

    def __rmul__(self, factor: float) -> "State":
        return State(factor * self.u, factor * self.x)


@dataclass(frozen=True)
class Forcing:
    """What drives the flow at one time."""

    time: float
    boundary: BoundaryData
    cell_loads: Floats
    """(f, v) as (cells, nodes, d), in the problem's unit."""
    prescribed: Floats
    """ū as (nodes, d), consistent, and zero where it is free."""


class DiscreteProblem:
    """Spaces, boundary and assembler, in units that make the domain's size and least viscosity 1.

    Args:
        is_steady: If not, inertia holds the rigid motions that no wall does.
        time: At which to find the least viscosity.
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
        with stopwatch.phase("spaces"):
            partition.twins = boundary.twins
            ubar = FacetSpace(partition, elements, continuous, boundary.fixed)
            pbar = FacetSpace(partition, elements, method.continuous_pressure)
            self.space = MixedSpace(ubar, pbar)
            if flow.fluid.resistance:
                self.assembler.layer_heights = self._layer_heights(time)
        with stopwatch.phase("condensation"):
            with shared_errors(self.comm):
                self.is_plain = self.assembler.suits_kernel()
                """For each cell, whether its matrices follow from the reference tensors."""
                self.open_coupling = BoundaryCoupling(ubar, pbar, boundary, boundary.open)
                self.fixed_coupling = BoundaryCoupling(ubar, pbar, boundary, boundary.fixed)
                least = self.assembler.viscosities(LinearisationPoint(time)).min(initial=np.inf)
            self.viscosity_unit: float = min(self.comm.allgather(least))
        self.pressure_unit = self.viscosity_unit / partition.length
        self.force_unit = self.viscosity_unit * partition.length ** (elements.dimension - 2)
        self._profiles = Profiles(boundary, flow.fluid)
        self._forcing: Forcing | None = None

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
        """The point, with the velocity of `state`."""
        ubar = self.space.split(state.x).ubar[self.space.ubar.cell_nodes]
        return replace(point, u=state.u, ubar=ubar)

    def boundary_fluxes(self, state: State) -> Floats:
        """The outflow through each of this rank's boundary facets."""
        ubar = self.space.split(state.x).ubar[self.space.ubar.boundary_nodes()]
        return self.boundary.fluxes(ubar, self.partition.boundary)

    def forcing(self, time: float) -> Forcing:
        """Collective. That of the latest time is kept."""
        if self._forcing is None or self._forcing.time != time:
            with self.stopwatch.phase("assembly"):
                self._forcing = self._find_forcing(time)
        return self._forcing

    def _layer_heights(self, time: float) -> Floats:
        """Brinkman layers lie along walls, and along regions with another resistance."""
        partition, boundary, geometry = self.partition, self.boundary, self.partition.geometry
        with shared_errors(self.comm):
            sigma = self.assembler.resistances(LinearisationPoint(time))
        own = sigma[:, None].repeat(geometry.dimension + 1, axis=1)
        has_layer = (self.sides.sum_across(own) - own < own / _RESISTANCE_JUMP) | self.across_zones
        is_glued = boundary.of_kind("periodic")[partition.boundary]
        on_wall = partition.boundary_cells[~is_glued], partition.boundary_sides[~is_glued]
        has_layer[on_wall] = ~boundary.open[partition.boundary[~is_glued]]
        return has_layer * partition.length * geometry.heights()

    def _find_forcing(self, time: float) -> Forcing:
        partition, force, space = self.partition, self.flow.force, self.space.ubar
        with shared_errors(self.comm):
            data = BoundaryData(self.boundary, self._profiles, space.continuous, time)
            if self._forcing and not (force and force.uses(TIME)):
                loads = self._forcing.cell_loads
            elif force:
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
        for motion in self.motions:
            check_balance(motion, partition, self.boundary, data, force, time)
        return Forcing(time, data, loads, values / np.maximum(known, 1)[:, None])
