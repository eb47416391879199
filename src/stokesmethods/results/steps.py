"""The folder of an unsteady run: a result for each saved step, and what it takes to go on."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from stokesmethods.results.hdf5 import new_file, store
from stokesmethods.results.result import FORMAT_VERSION, Result


def folder_beside(result: Path) -> Path:
    return result.with_suffix(".steps")


def saved_steps(folder: Path) -> list[Path]:
    return sorted(folder.glob("step-" + "[0-9]" * 7 + ".h5"))


@dataclass(frozen=True)
class Checkpoint:
    numbers: dict[str, Any]
    arrays: dict[str, Any]


@dataclass(frozen=True)
class StepFolder:
    path: Path
    identity: str | None
    """Of the run. Without one it never resumes."""

    @property
    def _checkpoint(self) -> Path:
        return self.path / "checkpoint.h5"

    def resume(self) -> Checkpoint | None:
        """Where an unfinished run of the same case got to. The steps of any other are removed."""
        try:
            with h5py.File(self._checkpoint, "r", locking=False) as file:
                if file.attrs["identity"] == self.identity:
                    arrays = {name: file[name][()] for name in file}
                    return Checkpoint(json.loads(file.attrs["numbers"]), arrays)
        except (OSError, KeyError, ValueError):
            pass
        for stale in (self._checkpoint, *saved_steps(self.path)):
            stale.unlink(missing_ok=True)
        return None

    def save_step(self, step: int, result: Result) -> None:
        result.save(self.path / f"step-{step:07}.h5")

    def save_checkpoint(self, checkpoint: Checkpoint) -> None:
        if self.identity is None:
            return
        with new_file(self._checkpoint) as file:
            file.attrs.update(format="stokesmethods checkpoint", format_version=FORMAT_VERSION)
            file.attrs.update(identity=self.identity, numbers=json.dumps(checkpoint.numbers))
            for name, array in checkpoint.arrays.items():
                store(file, name, array, "for resuming the run")

    def finish(self) -> None:
        self._checkpoint.unlink(missing_ok=True)
