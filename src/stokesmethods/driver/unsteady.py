"""A flow followed in time: its history, its saved steps, and resuming from the last of them."""

import hashlib
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from stokesmethods import __version__
from stokesmethods.cases.case import Case
from stokesmethods.discretisation.integrands import SOURCES
from stokesmethods.discretisation.system import CondensedSystem, State
from stokesmethods.driver.recording import Recorder, Recording
from stokesmethods.measures.history import History
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.locating import locate_near
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.results.result import to_json
from stokesmethods.results.steps import Checkpoint, StepFolder
from stokesmethods.runtime.parallel import on_root, shared_errors
from stokesmethods.solvers.linear import LinearSolver
from stokesmethods.solvers.stepping import Course, Stepper
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.notices import warn

_TOLERATED_STEP_ERROR = 1e-3


def follow(
    case: Case, mesh: Mesh | None, solver: LinearSolver, recorder: Recorder, folder: Path | None
) -> Recording:
    """Step to the end. Only rank 0 has the `mesh`."""
    assert case.time
    system, stopwatch, time = solver.system, solver.settings.stopwatch, case.time
    comm = system.comm
    history = History(system, list(case.probes), *on_root(comm, lambda: _locate_probes(case, mesh)))
    saved = StepFolder(folder, on_root(comm, lambda: _identity(case, mesh))) if folder else None
    if time.save_every and not saved:
        warn("`save_every` has no effect, since there is nowhere to save: give -o, or `steps`.")
    course = _resume(saved, solver, history) if saved else None
    stepper = Stepper(solver, time.end, time.steps, course)
    course = stepper.course

    with stopwatch.stepping(time.end) as reach:
        for state, moment in stepper:
            with stopwatch.phase("measures"):
                history.record(Solution.of(system, state, moment))
            reach(moment.time, course.step)
            if time.save_every and course.step % time.save_every == 0 and course.step < time.steps:
                stepper.refresh()
                if saved:
                    step = recorder.record(state, moment, stepper.residuals, time=moment.time)
                    _save(saved, step, course, solver, history)
    if course.worst_error > _TOLERATED_STEP_ERROR:
        shorter = (
            time.end / time.steps * (_TOLERATED_STEP_ERROR / 4 / course.worst_error) ** (1 / 3)
        )
        warn(
            f"`time.step` is too large to follow this flow: one step was off by about "
            f"{100 * course.worst_error:.2g}% of the velocity. Try {shorter:.2g} or less."
        )
    recording = recorder.record(
        state,
        moment,
        stepper.residuals,
        time=time.end,
        history=history.metric(),
        nonlinear_iterations=course.corrections if system.assembler.is_nonlinear else None,
    )
    if saved and time.save_every:
        metrics = recording.result.metrics | {"history": None}
        recording.save(lambda last: saved.save_step(course.step, replace(last, metrics=metrics)))
        on_root(comm, saved.finish)
    return recording


def _locate_probes(case: Case, mesh: Mesh | None) -> tuple[Indices, Floats]:
    assert mesh
    if not case.probes:
        return np.zeros(0, dtype=int), np.zeros((0, mesh.dimension))
    points = np.array(list(case.probes.values()))
    return locate_near(mesh.points[mesh.cells], mesh.curves, points, mesh.origin.sag)


def _identity(case: Case, mesh: Mesh | None) -> str | None:
    """Equal for runs that take the same steps. None if the case has functions, which may differ."""
    assert mesh
    record = to_json(case.record() | {"mesh": mesh.checksum})
    groups = [(group.label, group.facets.tobytes(), group.cells.tobytes()) for group in mesh.groups]
    key = repr((record, groups, __version__, [source.read_bytes() for source in SOURCES]))
    return None if '"<function ' in record else hashlib.sha256(key.encode()).hexdigest()


def _cell_places(system: CondensedSystem) -> Indices:
    """Where each cell's share of a vector is. Saved by cell, a state suits any number of ranks."""
    places = system.split(np.arange(system.size))
    parts = places.ubar[system.ubar.cell_nodes], places.p, places.pbar[system.pbar.cell_nodes]
    return np.hstack([part.reshape(len(part), prod(part.shape[1:])) for part in parts])


def _save(
    saved: StepFolder, step: Recording, course: Course, solver: LinearSolver, history: History
) -> None:
    system = solver.system
    step.save(partial(saved.save_step, course.step))
    places, lender = _cell_places(system), step.lender
    arrays = {
        "u": lender.lend(np.stack([s.u for s in course.states], axis=1)),
        "x": lender.lend(np.stack([s.x[places] for s in course.states], axis=1)),
        "history": np.array(history.rows),
    }
    numbers: dict[str, Any] = {
        "course": vars(course) | {"states": []},
        "iterations": solver.iterations,
        "viscosity_unit": system.viscosity_unit,
        "warnings": step.result.metrics["warnings"],
    }
    lender.on_root(lambda: saved.save_checkpoint(Checkpoint(numbers, arrays)))


def _resume(saved: StepFolder, solver: LinearSolver, history: History) -> Course | None:
    system, comm = solver.system, solver.system.comm
    with shared_errors(comm):
        found = saved.resume() if comm.rank == 0 else None
    if not (numbers := comm.bcast(found and found.numbers)):
        return None
    wanted = comm.gather(system.partition.cells) or []
    u, x = comm.scatter(
        [(found.arrays["u"][c], found.arrays["x"][c]) for c in wanted] if found else None
    )
    history.rows = list(comm.bcast(found and found.arrays["history"]))
    course, places = Course(**numbers["course"]), _cell_places(system)
    for age in range(u.shape[1]):
        course.states.append(State(np.ascontiguousarray(u[:, age]), np.zeros(system.size)))
        course.states[-1].x[places] = x[:, age]
    solver.iterations, system.viscosity_unit = numbers["iterations"], numbers["viscosity_unit"]
    for message in numbers["warnings"]:
        warn(message)
    return course
