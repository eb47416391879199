"""From a state of the system to a result."""

import resource
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from stokesmethods.cases.case import Case
from stokesmethods.cases.costs import count_dofs
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.driver import solution_checks
from stokesmethods.driver.permeability import Permeability
from stokesmethods.measures.boundary_integrals import BoundaryIntegrals
from stokesmethods.measures.estimation.estimate import Estimate, estimate_error
from stokesmethods.measures.norms import measure
from stokesmethods.measures.roles import boundary_roles, given_flux_shares, nusselt_numbers
from stokesmethods.measures.scalars import ScalarMeasures
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.curving.curves import positions
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.results.fields import Fields, Walls, sample
from stokesmethods.results.result import METRICS, Result
from stokesmethods.runtime import stack
from stokesmethods.runtime.lending import Lender
from stokesmethods.runtime.parallel import gathered, on_root
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.support.arrays import Floats
from stokesmethods.support.notices import warn

TIMED_PHASES = (
    "spaces",
    "assembly",
    "condensation",
    "setup",
    "iteration",
    "recovery",
    "scalars",
    "refinement",
)
"""The stopwatch's phases that the metric `seconds` adds up."""
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Recording:
    """A result whose fields are still spread over the ranks. Its methods are collective."""

    result: Result
    lender: Lender
    estimate: Estimate | None = None
    """None for a step that was read back from its file."""

    def save(self, write: Callable[[Result], None]) -> None:
        """Call `write` on rank 0, while the other ranks serve the rows of the fields it reads."""
        self.lender.on_root(lambda: write(self.result))

    def gathered(self) -> Result:
        """The result, with its fields gathered into ordinary arrays on rank 0."""
        whole: dict[str, Any] = {}

        def gather() -> None:
            if fields := self.result.fields:
                u, p = _fetched(fields.velocity), _fetched(fields.pressure)
                scalars = {name: _fetched(values) for name, values in fields.scalars.items()}
                whole["fields"] = replace(fields, velocity=u, pressure=p, scalars=scalars)

        self.lender.on_root(gather)
        return replace(self.result, **whole)


def _fetched(lent: Floats) -> Floats:
    array = np.empty(lent.shape)
    for first in range(0, len(array), _ROWS_AT_ONCE):
        array[first : first + _ROWS_AT_ONCE] = lent[first : first + _ROWS_AT_ONCE]
    return array


class Recorder:
    """Turns solved states into results.

    Only rank 0 has the `mesh`. `warnings` is the list that the solve's warnings arrive in.
    """

    def __init__(
        self, case: Case, mesh: Mesh | None, solver: LinearSolver, warnings: list[str]
    ) -> None:
        self._case, self._mesh, self._solver, self.warnings = case, mesh, solver, warnings
        self.problem = solver.problem

    def record(
        self,
        state: State,
        point: LinearisationPoint,
        residuals: list[float],
        of_cell: Permeability | None = None,
        **more: Any,
    ) -> Recording:
        """Compute the metrics of a state, and warn of what looks wrong with it. Collective.

        `residuals` is the solver's history, `of_cell` the permeability if the domain is a periodic
        unit cell, and `more` has further metrics.
        """
        case, mesh, problem = self._case, self._mesh, self._solver.problem
        comm, stopwatch = problem.comm, self._solver.settings.stopwatch
        outline = problem.partition.outline
        with stopwatch.phase("measures"):
            solution = Solution.of(problem, state, point)
        with stopwatch.phase("estimate"):
            estimate = estimate_error(problem, solution, skips_jumps=bool(case.accuracy))
            if of_cell:
                for other in of_cell.estimates:
                    estimate = estimate.covering(other)
        with stopwatch.phase("measures"):
            on_boundary = BoundaryIntegrals(problem, solution)
            metrics: dict[str, Any] = dict.fromkeys(METRICS) | {
                "problem": case.problem,
                "method": case.method,
                "degree": case.degree,
                "viscosity": problem.flow.fluid.viscosity.constant,
                "density": problem.flow.fluid.density,
                "stress": "symmetric" if problem.flow.fluid.symmetric else "gradient",
                "penalty": problem.alpha,
                "ranks": comm.size,
                "nodes": len(set(comm.allgather(MPI.Get_processor_name()))),
                "dimension": outline.dimension,
                "length_unit": outline.origin.length_unit,
                "cells": outline.size.cells,
                "dofs": count_dofs(case.method, case.degree, outline.size),
                "residual": residuals[-1],
                "estimated_error": float(estimate.total),
                **self._solver.metrics,
                **measure(problem, solution),
                **on_boundary.all(),
                "roles": boundary_roles(problem, point.time),
                "seconds": sum(stopwatch.seconds.get(phase, 0) for phase in TIMED_PHASES),
                **more,
            }
            if of_cell and (cell := problem.flow.cell):
                metrics["permeability"] = of_cell.tensor.tolist()
                metrics["porosity"] = metrics["volume"] / cell.volume
            if case.stability:
                metrics |= on_root(comm, lambda: _stability(mesh, problem))
            if problem.transports:
                metrics |= _scalar_metrics(problem, solution, estimate, metrics["roles"])
            solution_checks.check_solve(problem, state, metrics, point)
            if not case.time or isclose(point.time, case.time.end):
                solution_checks.check_resolution(case, problem, estimate, metrics, on_boundary)
            fields, lender = None, Lender(comm, problem.partition.cells)
            if case.store_fields or case.probes or case.lines:
                fields = _lent_fields(mesh, problem, solution, on_boundary, estimate, lender)
                metrics |= lender.on_root(
                    lambda: sample(fields, case, outline.origin.sag) if fields else {}
                )
        metrics["peak_memory_mb"] = comm.allreduce(peak_memory_mb())
        metrics["warnings"] = self.all_warnings()
        result = Result(
            case=case.record(),
            metrics=metrics,
            timings=dict(stopwatch.seconds),
            residual_history=np.array(residuals),
            versions=stack.versions() | {"gmsh": str(outline.origin.gmsh_version)},
            mesh_checksum=comm.bcast(mesh.checksum if mesh else None),
            fields=fields if case.store_fields else None,
        )
        return Recording(result, lender, estimate)

    def all_warnings(self) -> list[str]:
        """The warnings of all ranks so far, without repeats. Collective."""
        by_rank = self._solver.problem.comm.allgather(self.warnings)
        return list(dict.fromkeys(message for messages in by_rank for message in messages))


def _scalar_metrics(
    problem: DiscreteProblem, solution: Solution, estimate: Estimate, roles: dict[str, str]
) -> dict[str, Any]:
    scalars = {
        name: ScalarMeasures(transport, solution.point).all()
        | {"estimated_error": own.error, "numerical_diffusion": own.numerical_diffusion}
        for transport, (name, own) in zip(problem.transports, estimate.scalars.items(), strict=True)
    }
    for scalar in problem.flow.scalars:
        scalars[scalar.name]["nusselt"] = nusselt_numbers(
            problem.boundary, scalar, scalars[scalar.name], roles
        )
        scalars[scalar.name]["given_flux_share"] = given_flux_shares(problem.boundary, scalar)
    of_flow = estimate.total if problem.flow.is_coupled else estimate.flow_error
    return {"scalars": scalars, "estimated_flow_error": of_flow}


def _stability(mesh: Mesh | None, problem: DiscreteProblem) -> dict[str, float]:
    # Imported here, since SciPy takes longer to load than a small case takes to solve.
    from stokesmethods.measures.stability import stability_constants

    assert mesh
    if (
        not problem.is_plain.all()
        or len(problem.boundary.twins)
        or (problem.comm.size > 1 and len(mesh.curves))
    ):
        warn(
            "The stability constants are those of the paper's forms on the straight cells, with "
            "slip and periodic sides left free."
        )
    return stability_constants(
        mesh, problem.method, problem.elements.degree, problem.alpha, problem.boundary.fixed
    )


def _lent_fields(
    mesh: Mesh | None,
    problem: DiscreteProblem,
    solution: Solution,
    on_boundary: BoundaryIntegrals,
    estimate: Estimate,
    lender: Lender,
) -> Fields | None:
    """The cell fields in the mesh's own order, on rank 0."""
    comm, partition, elements = problem.comm, problem.partition, problem.elements
    u: Any = lender.lend(solution.nodal_velocity(problem))
    p: Any = lender.lend(solution.p + solution.pressure_level)
    carried = () if solution.point.scalars is None else solution.point.scalars.swapaxes(0, 1)
    scalars: dict[str, Any] = {
        scalar.name: lender.lend(values[:, : elements.velocity.size])
        for scalar, values in zip(problem.flow.scalars, carried, strict=True)
    }
    shear = gathered(comm, partition.boundary, on_boundary.wall_shear(elements.facet.nodes))
    errors = gathered(comm, partition.cells, estimate.of_solution + estimate.of_shape)
    if mesh is None:
        return None
    named, owners = problem.flow.reported_boundaries, np.empty(len(mesh.boundary_cells), dtype=int)
    for number, facets in reversed(list(enumerate(named.values()))):
        owners[facets] = number
    facets = np.column_stack([mesh.boundary_cells, mesh.boundary_sides, owners])
    curves = mesh.curves
    return Fields(
        mesh.points,
        mesh.cells,
        elements.velocity.nodes,
        u,
        elements.pressure.nodes,
        p,
        curves.cells if len(curves) else None,
        positions(mesh.points[mesh.cells[curves.cells]], curves.displacements, curves.nodes)
        if len(curves)
        else None,
        Walls(list(named), facets, elements.facet.nodes, shear),
        errors,
        scalars,
    )


def peak_memory_mb() -> float:
    # Linux's own count, since getrusage's includes the parent's memory at the fork.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
