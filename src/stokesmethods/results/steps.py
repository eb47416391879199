"""The folder of an unsteady run: a result for each saved step, and what it takes to go on.

Every file names its run. The latest run's files are at the top of the folder. Those of other runs
are set aside in subfolders, and are removed only after a run has delivered its result.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from math import isclose
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stokesmethods.results.hdf5 import new_file, store
from stokesmethods.results.result import FORMAT_VERSION, Result, read_result
from stokesmethods.support.errors import InputError, ResultFileError
from stokesmethods.support.files import abandoned_files
from stokesmethods.support.notices import tell, warn
from stokesmethods.support.processes import Process

_STEP_PATTERN = "step-" + "[0-9]" * 7 + ".h5"
_CHECKPOINT = "checkpoint.h5"
"""Exists only while a run is unfinished."""
_END_CHECKPOINT = "end.checkpoint"
"""The checkpoint from which a finished run can be extended. It does not end in .h5, so that every
.h5 file in a finished folder is a result."""
_ASIDE = "earlier-"
"""With a run's name, the subfolder in which its files are set aside."""
_UNNAMED, _UNREADABLE = "unnamed", "unreadable"
"""Stand-ins for the run's name, for a file that names no run and for one that cannot be read."""
_IN_USE = ".in-use-by-"
"""With a process's name, the file that marks the folder as being written to."""
_TIME_ROUND_OFF = 1e-12
_READ_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)


def folder_beside(result: Path) -> Path:
    """flow.steps for flow.h5. Any other ending is part of the name, as in nu0.01.steps."""
    result = result.resolve() if result.is_symlink() else result
    return result.with_name(f"{result.name.removesuffix('.h5')}.steps")


def steps_of_result(path: Path) -> list[Path]:
    """The saved steps of the run that wrote this result, in the order of time."""
    result, folder = read_result(path, fields=False), folder_beside(path)
    if result.metrics.get("time") is None:
        raise InputError(f"{path} is a steady flow; a series needs `time` with `save_every`")
    if path.match(_STEP_PATTERN) and not result.metrics.get("history"):
        raise InputError(f"{path} is a single step; for the series, export its folder")
    if result.run is None and not folder.exists():  # Older results dropped any ending.
        folder = path.resolve().with_suffix(".steps")
    if steps := _steps_of_run(folder, result, until=result.metrics["time"]):
        if missing := sorted(set(map(_file_name, result.saved_steps)) - {s.name for s in steps}):
            warn(f"{len(missing)} step(s) of {path} are missing from {folder}, first {missing[0]}")
        return steps
    if not (result.case.get("time") or {}).get("save_every"):
        raise InputError(f"{path} has no saved steps; give its case's `time` a `save_every`")
    if not folder.exists():
        raise InputError(f"{folder} is missing; if {path} was moved or renamed, move its steps too")
    others = ", only those of another run" if _files(folder, _STEP_PATTERN) else ""
    raise InputError(f"{folder} holds no steps of {path}{others}; solve its case again")


def steps_of_folder(folder: Path) -> list[Path]:
    """The saved steps of the latest run in the folder, finished or not, in the order of time."""
    if not (latest := max(folder.glob(_STEP_PATTERN), default=None)):
        aside = [path for path in folder.glob(f"{_ASIDE}*") if any(path.glob(_STEP_PATTERN))]
        hint = f"; those of an earlier run are in {aside[0]}" if aside else ""
        raise InputError(f"{folder} holds no saved steps{hint}")
    return _steps_of_run(folder, read_result(latest, fields=False))


def _steps_of_run(folder: Path, member: Result, until: float = float("inf")) -> list[Path]:
    """The saved steps of the run that wrote `member`, in the order of time."""
    times = {}
    for path in _files(folder, _STEP_PATTERN):
        if path.parent != folder and _run_of(path) != (member.run or _UNNAMED):
            continue
        step = read_result(path, fields=False)
        # Where neither names a run, the case and the mesh are all that can tell runs apart.
        is_alike = (step.case, step.mesh_checksum) == (member.case, member.mesh_checksum)
        is_in_time = step.metrics["time"] <= until * (1 + _TIME_ROUND_OFF)
        if step.run == member.run and (member.run or is_alike) and is_in_time:
            times[path] = step.metrics["time"]
    return sorted(times, key=times.__getitem__)


@dataclass(frozen=True)
class Checkpoint:
    time: float
    numbers: dict[str, Any]
    arrays: dict[str, Any]
    """By name, anything that `store` takes."""
    average_from: float | None = None


class StepFolder:
    """One run's use of a folder. Nothing in it changes until that run has something to save.

    Args:
        path: The folder.
        identity: Equal for runs that take the same steps. Without one a run never resumes.
    """

    def __init__(self, path: Path, identity: str | None) -> None:
        self.path, self.identity = path, identity
        self.run = os.urandom(8).hex()
        self.steps: list[int] = []
        """The numbers of the steps that this run has saved."""
        self._has_moved_in = self._is_resumed = False
        self._marker = path / f"{_IN_USE}{Process.current().name}"
        self._check_that_unused()

    def release(self) -> None:
        """Let other processes use the folder."""
        with suppress(OSError):
            self._marker.unlink()

    def resume(self, end: float, average_from: float | None = None) -> Checkpoint | None:
        """The latest checkpoint up to `end` with this `identity`. This run takes its run's name.

        A checkpoint at the very end counts only if its result was never written. One that is past
        `average_from` counts only if its run has been averaging since then.

        Raises:
            ResultFileError: If a checkpoint cannot be read.
        """
        times, usable = {}, []
        for path in _files(self.path, _CHECKPOINT, _END_CHECKPOINT) if self.identity else ():
            with _opened(path) as file:
                if file.attrs["identity"] != self.identity:
                    continue
                times[path] = time = float(file.attrs["time"])
                since = file.attrs.get("average_from")
            needs_average = average_from is not None and average_from < time * (1 - _TIME_ROUND_OFF)
            if needs_average and since != average_from:
                continue
            if since != average_from and isclose(time, end):
                continue
            is_undelivered = (
                path.name == _END_CHECKPOINT and _run_of(path) not in self._delivered_runs()
            )
            is_usable = is_undelivered if isclose(time, end) else time < end
            if is_usable:
                usable.append(path)
        if not usable:
            if (self.path / _CHECKPOINT).exists() or (
                not times and (self.path / _END_CHECKPOINT).exists()
            ):
                cause = (
                    "is not before `time.end` or `average_from`"
                    if times
                    else "is of another case or version"
                )
                tell(f"starting from t = 0, since the checkpoint in {self.path} {cause}")
            return None
        latest = max(usable, key=times.__getitem__)
        with _opened(latest) as file:
            arrays = {name: file[name][()] for name in file}
            numbers = json.loads(arrays.pop("numbers")[0])
            self.steps = numbers.pop("saved_steps")
            self.run, self._is_resumed = file.attrs["run"].decode(), True
            since = file.attrs.get("average_from")
        tell(f"resuming from t = {times[latest]:.6g}, with the checkpoint in {self.path}")
        return Checkpoint(times[latest], numbers, arrays, since)

    def save_step(self, step: int, result: Result) -> None:
        self._move_in()
        replace(result, run=self.run).save(self.path / _file_name(step))
        self.steps.append(step)

    def read_step(self, step: int) -> Result:
        self._move_in()
        if (result := read_result(self.path / _file_name(step))).run != self.run:
            raise ResultFileError(
                f"{self.path / _file_name(step)} is of another run; delete {self.path}"
            )
        return result

    def save_checkpoint(self, checkpoint: Checkpoint, is_at_end: bool = False) -> None:
        if self.identity is None:
            return
        self._move_in()
        with new_file(self.path / (_END_CHECKPOINT if is_at_end else _CHECKPOINT)) as file:
            file.attrs.update(format="stokesmethods checkpoint", format_version=FORMAT_VERSION)
            file.attrs.update(identity=self.identity, time=checkpoint.time, run=np.bytes_(self.run))
            if checkpoint.average_from is not None:
                file.attrs["average_from"] = checkpoint.average_from
            numbers = np.array([json.dumps(checkpoint.numbers | {"saved_steps": self.steps})], "S")
            for name, array in (checkpoint.arrays | {"numbers": numbers}).items():
                store(file, name, array, "for resuming the run")

    def finish(self) -> None:
        """Once the result is safe, remove the runs that no result beside the folder refers to."""
        if not self._has_moved_in and any(self.path.glob(f"{_IN_USE}*")):
            return
        kept = {self.run, _UNREADABLE, *self._delivered_runs()}
        with suppress(OSError):  # What is left over does no harm.
            for path in _files(self.path, _STEP_PATTERN, _CHECKPOINT, _END_CHECKPOINT):
                run = _run_of(path)
                is_ours = path.parent == self.path and self._has_moved_in
                if (run == self.run and path.name == _CHECKPOINT) or not (is_ours or run in kept):
                    path.unlink()
            for path in [*abandoned_files(self.path), *self.path.glob(f"{_IN_USE}*")]:
                path.unlink()
            for path in self.path.glob(f"{_ASIDE}*"):
                if not any(path.iterdir()):
                    path.rmdir()

    def _delivered_runs(self) -> set[str]:
        """The runs that wrote the result files which this folder belongs to."""
        name = self.path.name.removesuffix(".steps")
        results = (self.path.parent / file for file in (name, f"{name}.h5"))
        return {_run_of(result) for result in results if result.is_file()}

    def _check_that_unused(self) -> None:
        """A process on another machine cannot be asked, and is taken to have been killed."""
        for marker in set(self.path.glob(f"{_IN_USE}*")) - {self._marker}:
            user = Process.named(marker.name.removeprefix(_IN_USE))
            if user and user.is_visible() and not user.has_ended():
                raise ResultFileError(
                    f"process {user.pid} is still saving steps in {self.path}; wait for it, or "
                    "choose another output"
                )

    def _move_in(self) -> None:
        """Set the other runs' files aside, and fetch back any of this one's."""
        if self._has_moved_in:
            return
        self._check_that_unused()
        runs = {
            path: _run_of(path)
            for path in _files(self.path, _STEP_PATTERN, _CHECKPOINT, _END_CHECKPOINT)
        }
        staying = {self.run, _UNREADABLE} if self._is_resumed else {self.run}
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._marker.touch()
            for path, run in runs.items():
                if path.parent == self.path and run not in staying:
                    aside = self.path / f"{_ASIDE}{run}"
                    aside.mkdir(exist_ok=True)
                    path.replace(aside / path.name)
            for path, run in runs.items():
                if path.parent != self.path and run == self.run:
                    path.replace(self.path / path.name)
        except OSError as error:
            raise ResultFileError(f"cannot save steps in {self.path}: {error.strerror}") from None
        self._has_moved_in = True


def _file_name(step: int) -> str:
    return f"step-{step:07}.h5"


def _files(folder: Path, *patterns: str) -> list[Path]:
    """The matching files of all runs, including those that are set aside."""
    places = ("", f"{_ASIDE}*/")
    return sorted(path for at in places for name in patterns for path in folder.glob(at + name))


def _run_of(path: Path) -> str:
    with suppress(*_READ_ERRORS), path.open("rb") as stream, h5py.File(stream, "r") as file:
        if (run := bytes(file.attrs.get("run", _UNNAMED.encode())).decode()).isalnum():
            return run
    return _UNREADABLE


@contextmanager
def _opened(checkpoint: Path) -> Iterator[h5py.File]:
    try:
        with checkpoint.open("rb") as stream, h5py.File(stream, "r") as file:
            yield file
    except _READ_ERRORS as error:
        cause = error.strerror if isinstance(error, OSError) else None
        raise ResultFileError(
            f"cannot read the checkpoint {checkpoint}: {cause or 'it is damaged'}. Nothing was "
            "changed. Try again, or delete that file to go without it."
        ) from error
