"""From a case and its mesh to the discrete problem, and to a steady flow's result."""

from dataclasses import replace

from stokesmethods.cases.case import Case
from stokesmethods.cases.costs import estimate_cost
from stokesmethods.cases.limits import fits
from stokesmethods.cases.methods import METHODS
from stokesmethods.cases.resolving.flow import resolve_flow
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.discretisation.spaces.partition import Partition
from stokesmethods.driver.permeability import permeability
from stokesmethods.driver.recording import Recorder, Recording
from stokesmethods.driver.sealed_openings import check_openings
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.parallel import local_ranks, on_root
from stokesmethods.runtime.stopwatch import Stopwatch
from stokesmethods.solvers.coupling import CoupledSolver
from stokesmethods.solvers.iterates import point_at
from stokesmethods.solvers.linear.interface import Settings
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.solvers.nonlinear import Newton
from stokesmethods.solvers.scalars import ScalarSolver


def discretised(
    case: Case, mesh: Mesh | None, stopwatch: Stopwatch
) -> tuple[DiscreteProblem, Settings]:
    """The problem, and how to solve its linear systems. Only rank 0 has the `mesh`. Collective."""
    comm = stopwatch.comm
    with stopwatch.phase("mesh"):
        partition = Partition(mesh, comm)
        with shared_errors(comm):
            flow = resolve_flow(case, partition.outline)

    size, method, local = partition.outline.size, METHODS[case.method], local_ranks(comm)
    alpha = method.penalty(case.penalty, size.dimension, case.degree, flow.fluid.symmetric)
    is_steady = not (case.time and case.density)
    first_time = case.time.first_step if case.time else 0.0
    problem = DiscreteProblem(
        partition, flow, method, case.degree, alpha, stopwatch, is_steady, first_time
    )
    check_openings(problem, first_time, case.time.end if case.time else 0.0)
    direct = case.model_copy(update={"solver": "direct"})
    settings = Settings(
        on_root(comm, lambda: estimate_cost(case, size, comm.size).solver),
        case.tolerance,
        case.max_iterations,
        case.multigrid,
        stopwatch,
        case.solver == "auto" and on_root(comm, lambda: fits(direct, size, comm.size, local)),
        keeps_papers_test=bool(case.problem) and case.solver.startswith("paper"),
        is_auto=case.solver == "auto",
    )
    return problem, settings


def solve_steady(solver: LinearSolver, recorder: Recorder, guess: State | None = None) -> Recording:
    """Solve for the steady flow and its scalars, from `guess` if given. Collective."""
    problem, scalars = solver.problem, ScalarSolver(solver)
    point = LinearisationPoint(scalars=guess.scalars if guess else problem.initial_scalars)
    steps_taken = None
    if problem.flow.is_coupled:
        coupled = CoupledSolver(solver, scalars)
        state = coupled.solve(guess or replace(problem.at_rest(), scalars=point.scalars))
        residuals, steps_taken = coupled.changes, coupled.sweeps
    elif problem.assembler.is_nonlinear:
        newton = Newton(solver)
        converged = newton.converge(guess, point) if guess else None
        state = converged or newton.from_rest(point)
        residuals, steps_taken = newton.residuals, newton.steps
    else:
        solver.linearise(point)
        state, residuals = solve_linear(solver, point, solver.settings.tolerance, guess)
    of_cell = permeability(solver, state) if problem.flow.cell else None
    solver.forget()
    problem.check_inflows(state)
    if problem.transports and not problem.flow.is_coupled:
        state = scalars.solve(state, point)
    scalars.forget()
    point = replace(point, scalars=state.scalars)
    if problem.assembler.is_nonlinear:
        point = point_at(problem, state, point)
    return recorder.record(state, point, residuals, of_cell, nonlinear_iterations=steps_taken)
