"""A flow followed in time, with its history and its saved steps."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.driver.checkpoints import Checkpoints
from stokesmethods.driver.recording import Recorder, Recording
from stokesmethods.measures.history import History
from stokesmethods.measures.solution import Solution
from stokesmethods.meshing.locating import locate_near
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.results.result import Result
from stokesmethods.runtime import interrupts
from stokesmethods.runtime.parallel import on_root
from stokesmethods.solvers.linear import LinearSolver
from stokesmethods.solvers.stepping import StepHistory, Stepper
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.support.errors import Terminated
from stokesmethods.support.notices import warn

_TOLERATED_STEP_ERROR = 1e-3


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
    system, stopwatch, time = solver.system, solver.settings.stopwatch, case.time
    comm = system.comm
    history = History(system, list(case.probes), *on_root(comm, lambda: _locate_probes(case, mesh)))
    saved = folder and Checkpoints(folder, case, mesh, solver, history, recorder.warnings)
    if time.save_every and not saved:
        warn("`save_every` has no effect, since there is nowhere to save: give -o, or `steps`.")
    stepper = Stepper(solver, time.end, time.step, saved.restore(time.end) if saved else None)

    def save(step: Recording, is_at_end: bool = False) -> None:
        assert saved
        step.save(partial(saved.folder.save_step, stepper.history.count))
        saved.save(stepper.history, is_at_end)

    # The last step before the end that has been both measured and, if it is due, saved.
    finished: StepHistory | None = None
    try:
        with stopwatch.stepping(time.end) as reach:
            for state, moment in stepper:
                count = stepper.history.count
                with stopwatch.phase("measures"):
                    history.record(Solution.of(system, state, moment))
                reach(moment.time, count)
                if count == stepper.last:
                    break
                if time.save_every and count % time.save_every == 0:
                    stepper.refresh()
                    if saved:
                        save(recorder.record(state, moment, stepper.residuals, time=moment.time))
                finished = stepper.history
            if saved and time.save_every:
                save(recorder.record(state, moment, stepper.residuals, time=time.end), True)
            _check_step(stepper)
            corrections = stepper.history.corrections if system.assembler.is_nonlinear else None
            recording = recorder.record(
                state,
                moment,
                stepper.residuals,
                time=time.end,
                history=history.metric(),
                nonlinear_iterations=corrections,
            )
    except Terminated as error:
        if saved and saved.folder.identity and finished:
            with interrupts.handled(lambda _: None):  # A launcher may pass the signal on again.
                saved.save(finished)
            error.add_note(f"the same command resumes from t = {finished.times[0]:.6g}")
        raise
    if not saved:
        return deliver(recording)
    run = comm.bcast(saved.folder.run)
    result = deliver(replace(recording, result=replace(recording.result, run=run)))
    on_root(comm, saved.folder.finish)
    return result


def _check_step(stepper: Stepper) -> None:
    error, times = stepper.history.worst_error, stepper.history.times
    if error > _TOLERATED_STEP_ERROR:
        step = times[0] / stepper.history.count
        shorter = step * (_TOLERATED_STEP_ERROR / 4 / error) ** (1 / 3)
        warn(
            f"`time.step` is too large to follow this flow: one step was off by about "
            f"{100 * error:.2g}% of the velocity. Try {shorter:.2g} or less."
        )


def _locate_probes(case: Case, mesh: Mesh | None) -> tuple[Indices, Floats]:
    assert mesh
    if not case.probes:
        return np.zeros(0, dtype=int), np.zeros((0, mesh.dimension))
    points = np.array(list(case.probes.values()))
    return locate_near(mesh.points[mesh.cells], mesh.curves, points, mesh.origin.sag)
