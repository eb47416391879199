"""The outcome of one solve, and its HDF5 file."""

import dataclasses
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stokesmethods.results.fields import Fields, Walls
from stokesmethods.results.hdf5 import new_file, store
from stokesmethods.support.arrays import Floats
from stokesmethods.support.destinations import writing
from stokesmethods.support.errors import InputError, ResultFileError
from stokesmethods.support.file_kinds import advice_for

FORMAT = "stokesmethods result"
FORMAT_VERSION = 2

METRICS = (
    *("problem", "method", "degree", "viscosity", "density", "stress", "penalty", "solver"),
    *("multigrid", "ranks", "nodes", "dimension", "cells", "dofs"),
    *("iterations", "krylov_steps", "nonlinear_iterations", "residual", "bytes_per_iteration"),
    *("velocity_error", "velocity_error_paper_rule", "pressure_error", "energy_error"),
    *("divergence_error", "divergence_before_recovery", "normal_jump", "velocity_norm"),
    *("volume", "mean_velocity", "mesh_size", "forces", "fluxes", "areas", "mean_pressures"),
    *("torques", "mean_wall_shear", "max_wall_shear", "probes", "lines", "time", "history"),
    *("inf_sup", "coercivity", "critical_penalty", "seconds", "peak_memory_mb", "warnings"),
    *("time_error", "estimated_error", "uncertainties", "adaptation", "unbounded_shear"),
    *("scalars", "estimated_flow_error", "averages", "period", "cycle_change"),
    *("permeability", "porosity", "length_unit", "roles", "centres"),
)
"""Every solve gives all of these, with None for those that do not apply."""

_RECORDS = {
    "case": "JSON: the case, with its defaults filled in",
    "metrics": "JSON: sizes, errors, forces and fluxes, as `solve --json` prints them",
    "timings": "JSON: seconds by phase",
    "versions": "JSON: the version of each library",
}
_FIELD_ARRAYS = {
    "mesh/points": "(vertices, d) coordinates",
    "mesh/cells": "(cells, d + 1) vertices; the reference simplex's origin maps to the first",
    "fields/velocity_nodes": "(n, d) Lagrange nodes on the reference simplex",
    "fields/velocity": "(cells, n, d) values at velocity_nodes",
    "fields/pressure_nodes": "(m, d) Lagrange nodes on the reference simplex",
    "fields/pressure": "(cells, m) values at pressure_nodes",
}
_OPTIONAL_ARRAYS = {
    "fields/cell_errors": "(cells,) each cell's share of the metric estimated_error",
    "mesh/curved_cells": "the cells that are not straight",
    "mesh/curved_points": "(curved cells, nodes, d) positions of their evenly spaced nodes",
}
_WALL_ARRAYS = {
    "facets": "(facets, 3) cell, the vertex of it that is opposite, and index into names",
    "nodes": "(n, d - 1) Lagrange nodes on the reference facet",
    "shear": "(facets, n, d) tangential force of the fluid per area, at nodes",
    "tawss": "(facets, n) mean size of that shear since time.average_from",
    "oscillatory_index": "(facets, n) (1 - |mean of the shear| / tawss) / 2",
}


@dataclass(frozen=True)
class Result:
    """What a solve found, and what is needed to repeat it."""

    case: dict[str, Any]
    metrics: dict[str, Any]
    timings: dict[str, float]
    residual_history: Floats = dataclasses.field(repr=False)
    versions: dict[str, str]
    mesh_checksum: str
    fields: Fields | None = dataclasses.field(repr=False)
    run: str | None = dataclasses.field(default=None, repr=False)
    """A random name that an unsteady run's result shares with its saved steps."""
    saved_steps: list[int] = dataclasses.field(default_factory=list, repr=False)
    """The numbers of those steps."""

    def save(self, path: str | Path) -> None:
        """Write an HDF5 file, whole or not at all. Under MPI, call this on rank 0 only.

        Raises:
            ResultFileError: If the file cannot be written.
        """
        with new_file(path) as file:
            file.attrs.update(format=np.bytes_(FORMAT), format_version=FORMAT_VERSION)
            file.attrs["mesh_checksum"] = np.bytes_(self.mesh_checksum)
            if self.run:
                file.attrs["run"] = np.bytes_(self.run)
            for name, description in _RECORDS.items():
                store(file, name, np.array([to_json(getattr(self, name))], "S"), description)
            if self.saved_steps:
                store(
                    file,
                    "saved_steps",
                    np.array(self.saved_steps),
                    "the numbers of the saved steps",
                )
            history = np.asarray(self.residual_history, dtype=float)
            store(file, "residual_history", history, "relative residual by iteration")
            if self.fields:
                _store_fields(file, self.fields)

    def export(self, path: str | Path) -> list[Path]:
        """Write the fields at full degree to a .vtu file, or the probes and lines to a .csv.

        The boundary goes to NAME-boundary.vtu. An unsteady flow's .csv is its history, unless it
        has lines; the history then goes to NAME-history.csv.

        Returns:
            The files that were written.
        """
        from stokesmethods.views.history import write_history
        from stokesmethods.views.paraview import write_boundary_vtu, write_vtu
        from stokesmethods.views.samples import write_csv

        path, history = Path(path), self.metrics.get("history")
        writers: dict[Path, Callable[[Path], None]] = {}
        if _suffix(path, [".vtu", ".csv"]) == ".vtu":
            fields = self._required_fields()
            writers[path] = partial(write_vtu, fields)
            if fields.walls:
                boundary = path.with_stem(f"{path.stem}-boundary")
                writers[boundary] = partial(write_boundary_vtu, fields, fields.walls)
        else:
            if not history or self.metrics["lines"]:
                writers[path] = partial(write_csv, self.metrics)
                path = path.with_stem(f"{path.stem}-history")
            if history:
                writers[path] = partial(write_history, history)
        for target, write in writers.items():
            with writing(target) as unfinished:
                write(unfinished)
        return list(writers)

    def to_dolfinx(self) -> tuple[Any, ...]:
        """The velocity, pressure and any scalars as DOLFINx functions, on this process alone."""
        from stokesmethods.views.functions import to_functions

        return to_functions(self._required_fields())

    def plot(
        self,
        path: str | Path,
        *,
        plane: str | None = None,
        window: Sequence[float] | None = None,
        history: bool = False,
        error: bool = False,
        wall: bool = False,
    ) -> None:
        """Draw the speed, streamlines and pressure.

        Args:
            path: A .png, .pdf or .svg file.
            plane: The slice of a 3D flow, such as `z=0.5`, or `z` for that axis's mid-plane. By
                default, the mid-plane that the least flow crosses.
            window: The left, right, bottom and top of the rectangle to draw.
            history: Draw an unsteady flow's forces, fluxes and probes against time instead.
            error: Draw each cell's share of the estimated error instead.
            wall: Draw the shear on the boundary instead; with `time.average_from`, its mean size
                and its oscillatory index.
        """
        from stokesmethods.views.history import draw_history
        from stokesmethods.views.plotting import draw, draw_error  # Matplotlib is slow to import.
        from stokesmethods.views.walls import draw_walls

        kind = _suffix(path, [".png", ".pdf", ".svg"]).lstrip(".")
        if history + error + wall > 1:
            raise InputError(
                "the history, error and wall are separate pictures; ask for one at a time"
            )
        if history and not self.metrics.get("history"):
            if (time := self.metrics.get("time")) is None:
                raise InputError("this flow is steady, so it has no history; give its case `time`")
            raise InputError(
                f"this is the step that was saved at t = {time:.6g}; the history is in the "
                "result that its run writes at the end"
            )
        if history:
            figure = draw_history(self.metrics)
        elif wall:
            figure = draw_walls(self._required_fields(), self.metrics.get("roles") or {})
        else:
            figure = (draw_error if error else draw)(self._required_fields(), plane, window)
        with writing(path) as unfinished:
            figure.savefig(unfinished, format=kind, bbox_inches="tight")

    def _required_fields(self) -> Fields:
        if self.fields is None:
            raise InputError(
                "this result holds no velocity and pressure; solve with `store_fields: true` "
                "(under MPI, only rank 0 has them)"
            )
        return self.fields


def _store_fields(file: h5py.File, fields: Fields) -> None:
    for name, description in (_FIELD_ARRAYS | _OPTIONAL_ARRAYS).items():
        if (array := getattr(fields, name.split("/")[1])) is not None:
            store(file, name, array, description)
    for name, values in fields.scalars.items():
        store(file, f"scalars/{name}", values, "(cells, n) values at velocity_nodes")
    if walls := fields.walls:
        store(file, "walls/names", np.array([to_json(walls.names)], "S"), "JSON: a list")
        for name, description in _WALL_ARRAYS.items():
            if (array := getattr(walls, name)) is not None:
                store(file, f"walls/{name}", array, description)


def _suffix(path: str | Path, choices: list[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in choices:
        raise InputError(f"cannot write {path}; end its name with {' or '.join(choices)}")
    return suffix


def to_json(value: Any) -> str:
    """Strict JSON: NumPy's values become Python's, and what is not finite becomes null."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            item = item.tolist()
        if isinstance(item, dict):
            return {key: plain(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [plain(entry) for entry in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value))


def read_result(path: str | Path, fields: bool = True) -> Result:
    """Read a file that `Result.save` wrote.

    Args:
        path: The file.
        fields: Whether to load the mesh, velocity and pressure too, if the file has them.

    Raises:
        ResultFileError: If the file is missing, damaged or of a newer format.
    """
    if advice := advice_for(path, "result"):
        raise ResultFileError(f"{path} is not a result; {advice}")
    try:
        stream = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise ResultFileError(f"cannot read {path}: {error.strerror}; check the path") from None
    try:
        # Through a stream, HDF5 takes no lock and does not mind who else has the file open.
        with stream, h5py.File(stream, "r") as file:
            _check_format(file, path)
            return _load(file, fields)
    except ResultFileError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise ResultFileError(
            f"{path} is damaged, is still being written, or is not an HDF5 result; give a file "
            "that `stokesmethods solve` has written, or solve again"
        ) from error


def _check_format(file: h5py.File, path: str | Path) -> None:
    is_checkpoint = "identity" in file.attrs
    if "format_version" not in file.attrs or is_checkpoint:
        raise ResultFileError(f"{path} is not a result of stokesmethods; give one that it wrote")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise ResultFileError(
            f"{path} has the newer format version {version}, and this stokesmethods reads up to "
            f"{FORMAT_VERSION}; upgrade stokesmethods"
        )


def _load(file: h5py.File, with_fields: bool) -> Result:
    fields = None
    if with_fields and "fields" in file:
        names = [*_FIELD_ARRAYS, *(name for name in _OPTIONAL_ARRAYS if name in file)]
        fields = Fields(**{name.split("/")[1]: file[name][()] for name in names})
        carried = json.loads(file["metrics"][0]).get("scalars") or ()
        fields.scalars.update({name: file["scalars"][name][()] for name in carried})
        if "walls" in file:
            arrays = {n: file["walls"][n][()] for n in _WALL_ARRAYS if n in file["walls"]}
            walls = Walls(json.loads(file["walls/names"][0]), **arrays)
            fields = dataclasses.replace(fields, walls=walls)
    return Result(
        **{name: json.loads(file[name][0]) for name in _RECORDS},
        residual_history=file["residual_history"][()],
        mesh_checksum=file.attrs["mesh_checksum"].decode(),
        fields=fields,
        run=file.attrs["run"].decode() if "run" in file.attrs else None,
        saved_steps=file["saved_steps"][()].tolist() if "saved_steps" in file else [],
    )
