"""From a case to its mesh, its problem and its solution."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from stokesmethods.cases.case import Case
from stokesmethods.cases.conditions import made_periodic
from stokesmethods.cases.costs import estimate_cost
from stokesmethods.cases.limits import check_size, fits
from stokesmethods.cases.methods import METHODS
from stokesmethods.cases.resolve import check_sample_points, resolve_flow
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import DiscreteProblem
from stokesmethods.discretisation.spaces.partition import Partition
from stokesmethods.driver.recording import Recorder, Recording
from stokesmethods.driver.unsteady import follow
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.results.result import Result
from stokesmethods.runtime import interrupts
from stokesmethods.runtime.failures import all_or_none, shared_errors
from stokesmethods.runtime.parallel import on_root, world
from stokesmethods.runtime.stopwatch import Progress, Stopwatch
from stokesmethods.solvers.iterates import point_at
from stokesmethods.solvers.linear.interface import Settings
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import solve_linear
from stokesmethods.solvers.nonlinear import Newton
from stokesmethods.solvers.preconditioners.algebraic import require_package
from stokesmethods.support.notices import collected


def solve(
    case: Case,
    *,
    comm: MPI.Comm | None = None,
    progress: Progress | None = None,
    steps: str | Path | None = None,
) -> Result:
    """Solve a case, on all ranks of `comm` together.

    Args:
        case: What to solve, and how.
        comm: Defaults to all ranks.
        progress: Called on rank 0 with the phase, the iteration and its residual.
        steps: For a case with `time`, the folder in which steps are saved, and from which an
            unfinished run resumes or a finished one is extended.

    Returns:
        The metrics on every rank, and the fields on rank 0.

    Raises:
        InputError: The case or its mesh cannot be used.
        SolveError: The solver did not converge.
        ResultFileError: A step or a checkpoint cannot be written or read.
    """
    folder = Path(steps) if steps else None
    return solve_and_deliver(case, comm or world(), progress, folder, Recording.gathered)


def solve_and_deliver(
    case: Case,
    comm: MPI.Comm,
    progress: Progress | None,
    steps: Path | None,
    deliver: Callable[[Recording], Result],
) -> Result:
    """As `solve`, but all ranks call `deliver` to fetch or to save the fields."""
    # The work is spread over ranks, and BLAS threads on such small matrices only get in the way.
    with all_or_none(comm) as comm, threadpool_limits(1), collected() as heard:
        stopwatch = Stopwatch(comm, progress)
        # Ranks must stop at the same place.
        with stopwatch.interrupts_deferred() if comm.size > 1 else interrupts.handled():
            mesh, problem, settings = _prepare(case, comm, stopwatch)
            with LinearSolver(problem, settings) as solver:
                recorder = Recorder(case, mesh, solver, heard)
                if case.time:
                    return follow(case, mesh, solver, recorder, steps, deliver)
                return deliver(_solve_steady(solver, recorder))


def _solve_steady(solver: LinearSolver, recorder: Recorder) -> Recording:
    problem, point, steps_taken = solver.problem, LinearisationPoint(), None
    if problem.assembler.is_nonlinear:
        newton = Newton(solver)
        state = newton.from_rest(point)
        point = point_at(problem, state, point)
        residuals, steps_taken = newton.residuals, newton.steps
    else:
        solver.linearise(point)
        state, residuals = solve_linear(solver, point, solver.settings.tolerance)
    solver.forget()
    return recorder.record(state, point, residuals, nonlinear_iterations=steps_taken)


def _prepare(
    case: Case, comm: MPI.Comm, stopwatch: Stopwatch
) -> tuple[Mesh | None, DiscreteProblem, Settings]:
    require_package(case.multigrid, comm.size if case.solver.startswith("paper") else 1)
    local_ranks = comm.allgather(MPI.Get_processor_name()).count(MPI.Get_processor_name())
    with stopwatch.phase("mesh"):
        with shared_errors(comm):
            mesh = _checked_mesh(case, comm.size, local_ranks) if comm.rank == 0 else None
        partition = Partition(mesh, comm)
        with shared_errors(comm):
            flow = resolve_flow(case, partition.outline)

    size, method = partition.outline.size, METHODS[case.method]
    alpha = method.penalty(case.penalty, size.dimension, case.degree, flow.fluid.symmetric)
    is_steady = not (case.time and case.density)
    first_time = case.time.first_step if case.time else 0.0
    problem = DiscreteProblem(
        partition, flow, method, case.degree, alpha, stopwatch, is_steady, first_time
    )
    direct = case.model_copy(update={"solver": "direct"})
    settings = Settings(
        on_root(comm, lambda: estimate_cost(case, size, comm.size).solver),
        case.tolerance,
        case.max_iterations,
        case.multigrid,
        stopwatch,
        case.solver == "auto" and on_root(comm, lambda: fits(direct, size, comm.size, local_ranks)),
        keeps_papers_test=bool(case.problem) and case.solver.startswith("paper"),
    )
    return mesh, problem, settings


def _checked_mesh(case: Case, ranks: int, local_ranks: int) -> Mesh:
    with interrupts.handled():  # Meshing can take long, and the other ranks are only waiting.
        check = partial(check_size, case, ranks=ranks, local_ranks=local_ranks)
        mesh = read_mesh(case.mesh, case.refine, check, case.recipe)
    check_sample_points(case, mesh)
    return made_periodic(mesh, case.recipe.periodic)
