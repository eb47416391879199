"""From a case to its mesh, its problem and its solution."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from stokesmethods.cases.case import Case
from stokesmethods.cases.keys.mesh import DolfinxMesh
from stokesmethods.cases.limits import check_size
from stokesmethods.cases.resolving.conditions import made_periodic
from stokesmethods.cases.resolving.flow import check_sample_points
from stokesmethods.driver.recording import Recorder, Recording
from stokesmethods.driver.steady import discretised, solve_steady
from stokesmethods.driver.unsteady.loop import follow
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.readers.dolfinx_meshes import gathered_elements
from stokesmethods.meshing.readers.elements import ElementMesh
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.results.result import Result
from stokesmethods.runtime import interrupts
from stokesmethods.runtime.failures import all_or_none, shared_errors
from stokesmethods.runtime.parallel import local_ranks, world
from stokesmethods.runtime.stopwatch import Progress, Stopwatch
from stokesmethods.solvers.linear.solver import LinearSolver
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
    with all_or_none(comm) as comm, threadpool_limits(1), collected() as warnings:
        stopwatch = Stopwatch(comm, progress)
        # Ranks must stop at the same place.
        with stopwatch.interrupts_deferred() if comm.size > 1 else interrupts.handled():
            local = local_ranks(comm)
            require_package(case.multigrid, comm.size if case.solver.startswith("paper") else 1)
            with stopwatch.phase("mesh"), shared_errors(comm):
                source = _source(case)
                mesh = _checked_mesh(case, source, comm.size, local) if comm.rank == 0 else None
            if case.accuracy:
                # Imported here, since SciPy takes longer to load than a small case takes to solve.
                from stokesmethods.driver.adaptive.loop import adapt

                return deliver(adapt(case, mesh, stopwatch, warnings))
            with LinearSolver(*discretised(case, mesh, stopwatch)) as solver:
                recorder = Recorder(case, mesh, solver, warnings)
                if case.time:
                    return follow(case, mesh, solver, recorder, steps, deliver)
                return deliver(solve_steady(solver, recorder))


def _source(case: Case) -> Path | ElementMesh:
    """The mesh's file, or the arrays of a DOLFINx mesh, which all of its ranks help to gather."""
    if not isinstance(given := case.mesh, DolfinxMesh):
        return given
    return gathered_elements(given.mesh, given.meshtags, given.names)


def _checked_mesh(case: Case, source: Path | ElementMesh, ranks: int, local: int) -> Mesh:
    with interrupts.handled():  # Meshing can take long, and the other ranks are only waiting.
        check = partial(check_size, case, ranks=ranks, local_ranks=local)
        mesh = read_mesh(source, case.refine, check, case.recipe)
    check_sample_points(case, mesh)
    return made_periodic(mesh, case.recipe.periodic)
