"""What an unsteady run needs in order to go on later, on any number of ranks."""

from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.discretisation.problem import DiscreteProblem, State
from stokesmethods.driver.recording import Recording
from stokesmethods.driver.unsteady.time_errors import TimeErrors
from stokesmethods.measures.averages import ShearSums
from stokesmethods.measures.history import History
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.results.result import to_json
from stokesmethods.results.steps import Checkpoint, StepFolder
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.runtime.lending import Lender
from stokesmethods.runtime.parallel import gathered, on_root
from stokesmethods.runtime.sources import digest, solver_code
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.stepping.history import StepHistory
from stokesmethods.support.arrays import Indices
from stokesmethods.support.notices import warn

_WALL_ARRAYS = ("wall_shear", "wall_shear_integral", "wall_shear_size_integral")


class Checkpoints:
    """Saves and restores a run. Its methods are collective, but only rank 0 touches `folder`.

    Args:
        mesh: Only on rank 0.
        warnings: The list that the solve's warnings arrive in.
    """

    def __init__(
        self,
        path: Path,
        case: Case,
        mesh: Mesh | None,
        solver: LinearSolver,
        history: History,
        errors: TimeErrors,
        warnings: list[str],
    ) -> None:
        self._solver, self._history, self._warnings = solver, history, warnings
        self._errors = errors
        self._problem, self._comm = solver.problem, solver.problem.comm
        self.folder = on_root(self._comm, lambda: StepFolder(path, _identity(case, mesh)))

    def save(self, steps: StepHistory, is_at_end: bool = False) -> None:
        problem, solver = self._problem, self._solver
        places, lender = _cell_places(problem), Lender(self._comm, problem.partition.cells)
        step_numbers, states = steps.split()
        arrays = {
            "u": lender.lend(np.stack([state.u for state in states], axis=1)),
            "x": lender.lend(np.stack([state.x[places] for state in states], axis=1)),
            "history": np.array(self._history.rows[: steps.count]),
        }
        if problem.transports:
            arrays["scalars"] = lender.lend(np.array([s.scalars for s in states]).swapaxes(0, 1))
            arrays["scalar_history"] = np.array(self._history.scalars.rows[: steps.count])
        walls = self._history.walls
        sums = next(each for each in walls.sums[::-1] if each.time <= steps.times[0])
        for name, values in zip(_WALL_ARRAYS, sums[1:], strict=True):
            arrays[name] = gathered(self._comm, problem.partition.boundary, values)
        numbers: dict[str, Any] = {
            "outlets": [None if s.outlets is None else s.outlets.tolist() for s in states],
            "steps": step_numbers,
            "time_errors": [self._errors.worst.tolist(), self._errors.has_warned],
            "scalar_errors": self._errors.of_scalars,
            "capacitor_errors": self._errors.of_capacitors,
            "iterations": [solver.iterations, solver.krylov_steps],
            "seconds": solver.settings.stopwatch.seconds,
            "warnings": [text for texts in self._comm.allgather(self._warnings) for text in texts],
        }
        checkpoint = Checkpoint(steps.times[0], numbers, arrays, walls.start)
        lender.on_root(lambda: self.folder.save_checkpoint(checkpoint, is_at_end))

    @property
    def has_steps(self) -> bool:
        return self._comm.bcast(bool(self.folder.steps))

    def saved_step(self, count: int) -> Recording:
        """Read back the step numbered `count`. Only rank 0 gets its fields."""
        with shared_errors(self._comm):
            result = self.folder.read_step(count) if self._comm.rank == 0 else None
        outline = self._comm.bcast(replace(result, fields=None) if result else None)
        return Recording(result or outline, Lender(self._comm, self._problem.partition.cells))

    def restore(self, end: float) -> StepHistory | None:
        """The steps so far, if this run can go on from a checkpoint up to `end`."""
        problem, solver, comm = self._problem, self._solver, self._comm
        with shared_errors(comm):
            found = self.folder.resume(end, self._history.walls.start) if comm.rank == 0 else None
        numbers = comm.bcast(found.numbers if found else None)
        if not numbers:
            return None
        wanted = comm.gather(problem.partition.cells) or []
        names = ("u", "x", "scalars") if problem.transports else ("u", "x")
        u, x, *scalars = comm.scatter(
            [[found.arrays[name][cells] for name in names] for cells in wanted] if found else None
        )
        self._history.rows = list(comm.bcast(found.arrays["history"] if found else None))
        self._history.scalars.rows = list(
            comm.bcast(found.arrays.get("scalar_history", ()) if found else None)
        )
        self._errors.of_scalars = numbers["scalar_errors"]
        self._errors.of_capacitors = numbers["capacitor_errors"]
        states, places = [], _cell_places(problem)
        for each in range(u.shape[1]):
            own = np.ascontiguousarray(u[:, each]), np.zeros(problem.space.size)
            states.append(State(*own, scalars=scalars[0][:, each].copy() if scalars else None))
            states[-1].x[places] = x[:, each]
            if outlets := numbers["outlets"][each]:
                states[-1] = replace(states[-1], outlets=np.array(outlets))
        self._restore_walls(found)
        worst, self._errors.has_warned = numbers["time_errors"]
        self._errors.worst = np.array(worst)
        solver.iterations, solver.krylov_steps = numbers["iterations"]
        seconds = solver.settings.stopwatch.seconds
        for phase, earlier in numbers["seconds"].items():
            seconds[phase] = seconds.get(phase, 0.0) + earlier
        for message in numbers["warnings"]:
            warn(message)
        return StepHistory.joined(numbers["steps"], states)

    def _restore_walls(self, found: Checkpoint | None) -> None:
        """The integrals of the wall shear start anew if the averages now start later."""
        walls, facets = self._history.walls, self._problem.partition.boundary
        stored = None
        if found:
            stored = found.time, found.average_from, [found.arrays[name] for name in _WALL_ARRAYS]
        time, start, arrays = self._comm.bcast(stored)
        shear, *integrals = (each[facets] for each in arrays)
        if start != walls.start:
            integrals = [0 * each for each in integrals]
        walls.sums = [ShearSums(time, shear, *integrals)]


def _identity(case: Case, mesh: Mesh | None) -> str | None:
    """A digest that is equal for runs that can resume one another.

    It is None if the case has Python functions, which cannot be compared.
    """
    assert mesh
    assert case.time
    # A run may resume with another `end`, `average_from`, `save_every` or `max_iterations`.
    steps = [case.time.step, case.time.tolerance]
    changes = {"mesh": mesh.checksum, "time": steps, "max_iterations": None}
    record = to_json(case.record() | changes)
    groups = [(group.label, group.facets.tobytes(), group.cells.tobytes()) for group in mesh.groups]
    return None if '"<function ' in record else digest(record, groups, solver_code())


def _cell_places(problem: DiscreteProblem) -> Indices:
    """Where each cell's share of a vector is. Saved by cell, a state suits any number of ranks."""
    places = problem.space.split(np.arange(problem.space.size))
    parts = (
        places.ubar[problem.space.ubar.cell_nodes],
        places.p,
        places.pbar[problem.space.pbar.cell_nodes],
    )
    return np.hstack([part.reshape(len(part), prod(part.shape[1:])) for part in parts])
