"""Transport of scalars by a given flow, with the velocity's condensation and multigrid."""

from dataclasses import replace

import numpy as np

from stokesmethods.cases.costs import factorises_scalars
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.elimination import eliminate
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.discretisation.transport import Transport
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.parallel import greatest
from stokesmethods.solvers.linear.facet_system import FacetSystem
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.preconditioners.facet_block import SMOOTHED_PECLET, FacetBlock
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError

_LEAST_RANGE = 1e-5
"""The least range of a scalar, as a part of its size."""
_TINY = 1e-100


class ScalarSolver:
    """Keeps each scalar's matrix until the velocity or the time step changes. Collective."""

    def __init__(self, solver: LinearSolver) -> None:
        self._solver, self._problem = solver, solver.problem
        self._systems: dict[int, _CondensedScalar] = {}

    def solve(self, flow: State, point: LinearisationPoint) -> State:
        """`flow`, with the scalars that it carries. `point.scalars` is the first guess."""
        problem, guess = self._problem, point.scalars
        assert guess is not None
        point, found = replace(point, u=flow.u), np.empty_like(guess)
        with problem.stopwatch.phase("scalars"):
            for number, transport in enumerate(problem.transports):
                if not (number in self._systems and self._systems[number].suits(point)):
                    self._forget(number)
                    self._systems[number] = _CondensedScalar(transport, point, self._solver)
                try:
                    found[:, number] = self._systems[number].solve(point, guess[:, number])
                except SolveError as error:
                    raise type(error)(f"The scalar {transport.scalar.name}: {error}") from None
        return replace(flow, scalars=found)

    def forget(self) -> None:
        for number in list(self._systems):
            self._forget(number)

    def _forget(self, number: int) -> None:
        if system := self._systems.pop(number, None):
            system.facets.destroy()


class _CondensedScalar(FacetBlock):
    """A scalar's equations at one linearisation point, with its cell values eliminated."""

    columns = 1

    def __init__(
        self, transport: Transport, point: LinearisationPoint, solver: LinearSolver
    ) -> None:
        assert point.u is not None
        self._transport, self._point, self.space = transport, point, transport.space
        partition, comm = transport.partition, transport.partition.comm
        cells, cell_unknowns = np.arange(len(partition.cells)), transport.elements.velocity.size
        with shared_errors(comm):
            facet_unknowns = self.space.cell_nodes.shape[1]
            self._blocks = eliminate(
                cells, cell_unknowns, facet_unknowns, transport.matrices(point, cells)
            )
            diffusivities = transport.least_diffusivities(point.time)
        sizes = partition.length * partition.geometry.sizes
        damping = diffusivities + point.scalar_rate * sizes**2 / transport.alpha
        speeds = np.abs(point.u).max(axis=(1, 2), initial=0)
        self.is_anisotropic = greatest(comm, speeds * sizes / damping) > SMOOTHED_PECLET
        self.is_symmetric = all(comm.allgather(self._blocks.cell_to_facet is None))
        self.is_convected = not self.is_symmetric
        # PETSc's thresholds for pivots are absolute.
        self._unit = greatest(comm, np.abs(self._blocks.stiffness[:, 0, 0]))
        settings, nodes = solver.settings, comm.allreduce(int(self.space.owned.sum()))
        is_direct = settings.solver == "direct" or (
            settings.is_auto and factorises_scalars(nodes, transport.elements.dimension)
        )
        self.facets = FacetSystem(self, settings, is_direct)

    def on_cells(self, batch: slice, is_stable: bool) -> Floats:
        return self._blocks.stiffness[batch] / self._unit

    def suits(self, point: LinearisationPoint) -> bool:
        """Whether the matrix at `point` would be the same as this one."""
        old = self._point
        is_same_time = point.time == old.time or not self._transport.changes_with_time
        return point.u is old.u and point.scalar_rate == old.scalar_rate and is_same_time

    def solve(self, point: LinearisationPoint, guess: Floats) -> Floats:
        """c and c̄ on each cell, from a guess of that shape."""
        transport, space, blocks = self._transport, self.space, self._blocks
        with shared_errors(space.comm):
            loads = transport.cell_loads(point)[..., None]
            facet_loads = transport.facet_loads(point.time)
        x = transport.prescribed(point.time)
        to_facets = (
            blocks.facet_to_cell.mT if blocks.cell_to_facet is None else blocks.cell_to_facet
        )
        b = space.assemble(to_facets @ loads - blocks.stiffness @ x[space.cell_nodes, None])[:, 0]
        np.add.at(b, space.boundary_nodes(), facet_loads)
        start = space.mean(guess[:, loads.shape[1] :])
        x[: space.free] = self.facets.solve(b[: space.free] / self._unit, start[: space.free])
        on_facets = x[space.cell_nodes, None]
        inside = blocks.inverse @ loads + blocks.facet_to_cell @ on_facets
        return np.hstack([inside, on_facets])[..., 0]


def scalar_norms(problem: DiscreteProblem, scalars: Floats) -> Floats:
    """(scalars,): the root mean square of each, from values (cells, scalars, nodes)."""
    volumes, element = problem.partition.geometry.volumes, problem.elements.velocity
    nodal = scalars[..., : element.size]
    squares = volumes @ np.einsum("csn,csn->cs", nodal @ element.mass, nodal)
    *squares, volume = problem.comm.allreduce(np.append(squares, volumes.sum()))
    return np.sqrt(np.array(squares) / volume)


def scalar_ranges(problem: DiscreteProblem, *scalars: Floats) -> Floats:
    """(scalars,): max − min of each, over arrays (cells, scalars, nodes). Never zero."""
    comm = problem.comm
    low = np.min(comm.allgather([s.min(axis=(0, 2), initial=np.inf) for s in scalars]), (0, 1))
    high = np.max(comm.allgather([s.max(axis=(0, 2), initial=-np.inf) for s in scalars]), (0, 1))
    return np.maximum(high - low, _LEAST_RANGE * np.abs(high)).clip(min=_TINY)
