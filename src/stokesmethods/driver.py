"""A case in, a result out."""

import resource
import sys
from importlib import import_module
from pathlib import Path

import stokesmethods.runtime.stack

# isort: split
import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from stokesmethods.cases.case import Case
from stokesmethods.cases.costs import estimate_cost
from stokesmethods.cases.limits import check_size
from stokesmethods.cases.methods import METHODS
from stokesmethods.cases.resolve import resolve_flow
from stokesmethods.discretisation.partition import Partition
from stokesmethods.discretisation.system import CondensedSystem, Solution
from stokesmethods.measures.boundary_integrals import forces_and_fluxes
from stokesmethods.measures.norms import measure
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.results.fields import Fields, sample
from stokesmethods.results.result import Result
from stokesmethods.runtime.parallel import on_root, shared_errors, world
from stokesmethods.runtime.stopwatch import Progress, Stopwatch
from stokesmethods.solvers.algebraic import require_package
from stokesmethods.solvers.interface import Outcome, Settings

TIMED_PHASES = ("spaces", "assembly", "condensation", "setup", "iteration", "recovery")
"""What the metric `seconds` adds up."""


def solve(case: Case, *, comm: MPI.Comm | None = None, progress: Progress | None = None) -> Result:
    """Solve a case, on all ranks of `comm` together.

    Args:
        case: What to solve, and how.
        comm: Defaults to all ranks.
        progress: Called on rank 0 with the phase, the iteration and its residual.

    Returns:
        The metrics on every rank, and the fields on rank 0.

    Raises:
        InputError: The case or its mesh cannot be used.
        SolveError: The solver did not converge.
    """
    # The work is spread over ranks, and BLAS threads on such small matrices only get in the way.
    with threadpool_limits(1):
        return _solve(case, comm or world(), progress)


def _solve(case: Case, comm: MPI.Comm, progress: Progress | None) -> Result:
    stopwatch = Stopwatch(comm, progress)
    require_package(case.multigrid)
    local_ranks = comm.allgather(MPI.Get_processor_name()).count(MPI.Get_processor_name())
    with stopwatch.phase("mesh"):
        mesh = on_root(
            comm,
            lambda: read_mesh(
                case.mesh, case.refine, lambda size: check_size(case, size, comm.size, local_ranks)
            ),
        )
        with shared_errors(comm):
            flow = resolve_flow(case, mesh)
        partition = Partition(mesh, comm)

    method = METHODS[case.method]
    alpha = method.penalty(case.penalty, mesh.dimension, case.degree)
    cost = estimate_cost(case.method, case.degree, case.solver, mesh.size, comm.size)
    strategy = import_module(f"stokesmethods.solvers.strategies.{cost.solver.replace('-', '_')}")
    system = CondensedSystem(partition, flow, method, case.degree, alpha, stopwatch)
    outcome: Outcome = strategy.solve(
        system, Settings(case.tolerance, case.max_iterations, case.multigrid, stopwatch)
    )
    with stopwatch.phase("recovery"):
        solution = system.recover(outcome.solution)

    with stopwatch.phase("measures"):
        metrics = {
            "problem": case.problem,
            "method": case.method,
            "degree": case.degree,
            "viscosity": flow.viscosity,
            "penalty": alpha,
            "solver": cost.solver,
            "multigrid": None,
            "ranks": comm.size,
            "dimension": mesh.dimension,
            "cells": len(mesh.cells),
            "dofs": cost.dofs,
            "iterations": outcome.iterations,
            "residual": outcome.residuals[-1],
            **outcome.metrics,
            **measure(system, solution),
            **forces_and_fluxes(system, solution),
            "seconds": sum(stopwatch.seconds[phase] for phase in TIMED_PHASES),
        }
        if case.stability:
            metrics |= on_root(comm, lambda: _stability(system))
        fields = None
        if case.store_fields or case.probes or case.lines:
            fields = _gather_fields(system, solution)
            metrics |= on_root(comm, lambda: sample(fields, case) if fields else {})
    metrics["peak_memory_mb"] = comm.allreduce(_peak_memory_mb())
    return Result(
        case=case.record(),
        metrics=metrics,
        timings=stopwatch.seconds,
        residual_history=np.array(outcome.residuals),
        versions=stokesmethods.runtime.stack.versions() | {"gmsh": str(mesh.gmsh_version)},
        mesh_checksum=mesh.checksum,
        fields=fields if case.store_fields else None,
    )


def _stability(system: CondensedSystem) -> dict[str, float]:
    # Imported here, since SciPy takes longer to load than a small case takes to solve.
    from stokesmethods.measures.stability import stability_constants

    return stability_constants(
        system.partition.mesh,
        system.method,
        system.elements.degree,
        system.alpha,
        system.boundary.fixed,
    )


def _gather_fields(system: CondensedSystem, solution: Solution) -> Fields | None:
    """The cell fields in the mesh's own order, on rank 0."""
    parts = system.comm.gather((system.partition.cells, solution.u, solution.p))
    if parts is None:
        return None
    cells, u, p = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    mesh, elements, order = system.partition.mesh, system.elements, np.argsort(cells)
    return Fields(
        mesh.points,
        mesh.cells,
        elements.velocity.nodes,
        u[order],
        elements.pressure.nodes,
        p[order],
    )


def _peak_memory_mb() -> float:
    # Linux's own count, since getrusage's includes the parent's memory at the fork.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
