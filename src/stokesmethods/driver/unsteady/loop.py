"""A flow followed in time, with its history and its saved steps."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.expressions.signals import Signals
from stokesmethods.driver.recording import Recorder, Recording
from stokesmethods.driver.unsteady.averaging import cycle_metrics, time_quadrature, with_averages
from stokesmethods.driver.unsteady.checkpoints import Checkpoints
from stokesmethods.driver.unsteady.time_errors import TimeErrors
from stokesmethods.measures.history import History
from stokesmethods.measures.roles import roles_over_time
from stokesmethods.meshing.locating import locate_near
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.results.result import Result
from stokesmethods.runtime import interrupts
from stokesmethods.runtime.parallel import on_root
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.stepping.history import StepHistory
from stokesmethods.solvers.stepping.stepper import Stepper
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import InputError, Terminated
from stokesmethods.support.notices import warn


def follow(
    case: Case,
    mesh: Mesh | None,
    solver: LinearSolver,
    recorder: Recorder,
    folder: Path | None,
    deliver: Callable[[Recording], Result],
) -> Result:
    """Step to the end, and `deliver` the result. Only rank 0 has the `mesh`."""
    assert case.time
    problem, time = solver.problem, case.time
    comm, signals = problem.comm, Signals(case.expressions(), time.end)
    history = History(
        problem,
        list(case.probes),
        *on_root(comm, lambda: _locate_probes(case, mesh)),
        time_quadrature(time, signals),
    )
    errors = TimeErrors(problem, time, signals, history)
    checkpoints = (
        Checkpoints(folder, case, mesh, solver, history, errors, recorder.warnings)
        if folder
        else None
    )
    if time.save_every and not checkpoints:
        warn("`save_every` has no effect, since there is nowhere to save: give -o, or `steps`.")
    if time.save_every and not case.store_fields:
        warn("With `store_fields: false` the saved steps hold no fields to export.")
    try:
        with solver.settings.stopwatch.stepping(time.end) as announce:
            stepper = Stepper(
                solver, time, signals, checkpoints.restore(time.end) if checkpoints else None
            )
            if checkpoints and stepper.is_finished:
                last = checkpoints.saved_step(stepper.history.count)
            else:
                last = _take_steps(
                    stepper, time.save_every, history, errors, recorder, checkpoints, announce
                )
        corrections = stepper.history.corrections if problem.assembler.is_nonlinear else None
        series = history.metric()
        metrics = last.result.metrics | {
            "history": series,
            "roles": roles_over_time(
                last.result.metrics, series["fluxes"], stepper.history.scale.top
            ),
            **cycle_metrics(series, time, signals.period),
            "time_error": errors.metric(stepper.history),
            "nonlinear_iterations": corrections,
            "warnings": recorder.all_warnings(),
        }
        run, steps = comm.bcast(
            (checkpoints.folder.run, checkpoints.folder.steps) if checkpoints else (None, [])
        )
        whole = replace(last.result, metrics=metrics, run=run, saved_steps=steps)
        result = deliver(replace(last, result=whole))
        if checkpoints:
            on_root(comm, checkpoints.folder.finish)
        return result
    finally:
        if checkpoints and comm.rank == 0:
            checkpoints.folder.release()


def _take_steps(
    stepper: Stepper,
    save_every: int | None,
    history: History,
    errors: TimeErrors,
    recorder: Recorder,
    checkpoints: Checkpoints | None,
    announce: Callable[[float, int], None],
) -> Recording:
    """Step to the end, and return the recording of the last step.

    On SIGTERM, leave a checkpoint of the latest step that was measured and saved.
    """
    finished: StepHistory | None = None
    has_steps = save_every or (checkpoints and checkpoints.has_steps)
    try:
        for state, point in stepper:
            count = stepper.history.count
            history.record(stepper.time, state, point)
            errors.judge(stepper.history, point)
            announce(stepper.time, count)
            is_last = stepper.is_finished
            is_due = (is_last and has_steps) or (save_every and count % save_every == 0)
            if is_last or (is_due and checkpoints):
                whole = replace(point, step_times=[row[0] for row in history.rows])
                step = recorder.record(state, whole, stepper.residuals(state), time=stepper.time)
            if is_last:
                step = with_averages(step, recorder.problem, history)
            if is_due:
                stepper.refresh()
            if is_due and checkpoints:
                step.save(partial(checkpoints.folder.save_step, count))
                checkpoints.save(stepper.history, is_at_end=is_last)
            finished = None if is_last else stepper.history
    except InputError as error:
        raise InputError(f"in the step after t = {stepper.history.times[0]:.6g}, {error}") from None
    except Terminated as error:
        if checkpoints and checkpoints.folder.identity and finished:
            with interrupts.handled(lambda _: None):  # A launcher may pass the signal on again.
                checkpoints.save(finished)
            error.add_note(f"the same command resumes from t = {finished.times[0]:.6g}")
        raise
    return step


def _locate_probes(case: Case, mesh: Mesh | None) -> tuple[Indices, Floats]:
    assert mesh
    if not case.probes:
        return np.zeros(0, dtype=int), np.zeros((0, mesh.dimension))
    points = np.array(list(case.probes.values()))
    return locate_near(mesh.points[mesh.cells], mesh.curves, points, mesh.origin.sag)
