"""Studies: a case solved for each combination of methods, degrees, viscosities and meshes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from stokesmethods.cases import values
from stokesmethods.cases.case import Case
from stokesmethods.cases.reading import read_yaml, validated
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted, suggestion

SWEPT_KEYS = ("solver", "viscosity", "degree", "method", "refine")
"""The keys of a case that a study may give as lists. The last varies fastest."""

MAX_SOLVES = 5000
MAX_NAME_LENGTH = 100


class Study(BaseModel):
    """The keys of a case, some of them as lists, and how to run the solves."""

    model_config = ConfigDict(frozen=True, extra="allow")

    case: Path | None = None
    """A case file that supplies the keys which the study leaves out."""
    parts: list[dict[str, Any]] = Field([{}], min_length=1)
    """Swept keys that replace the study's, for a study that is not one full grid."""
    ranks: values.Integer | None = Field(None, ge=1)
    """None leaves it to the size of each solve."""
    timed: bool = False

    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, keys: Any) -> Any:
        if isinstance(keys, dict):
            _refuse_unknown(keys, [*Case.model_fields, *cls.model_fields])
        return keys

    @field_validator("parts")
    @classmethod
    def _vary_swept_keys(cls, parts: list[dict[str, Any]]) -> list[dict[str, Any]]:
        for part in parts:
            _refuse_unknown(part, list(SWEPT_KEYS))
        return parts

    def cases(self, folder: Path, source: str) -> list[Case]:
        """The distinct cases. Paths are relative to `folder`, and errors start with `source`."""
        keys = _with_mesh_in(folder, self.model_extra or {})
        if self.case:
            path = folder / self.case.expanduser()
            keys = _with_mesh_in(path.parent, read_yaml(path, "case")) | keys
        for key, value in keys.items():
            if isinstance(value, list) and key not in (*SWEPT_KEYS, "force"):
                raise InputError(
                    f"{source}: {key}: only {', '.join(SWEPT_KEYS)} may be lists; "
                    "write a study for each value"
                )
        grids = [_grid(keys | part, source) for part in self.parts]
        if sum(prod(map(len, grid.values())) for grid in grids) > MAX_SOLVES:
            raise InputError(f"{source}: past the limit of {MAX_SOLVES} solves; shorten its lists")
        cases = (validated(Case, keys | point, source) for grid in grids for point in _points(grid))
        return list({tuple(getattr(case, k) for k in SWEPT_KEYS): case for case in cases}.values())


class Settings(BaseModel):
    """How solves are started. None of this makes a stored result out of date."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    launcher: str | None = Field(None, min_length=1)
    """The command in front of `-n RANKS`. None picks the environment's own `mpiexec`."""
    max_ranks: values.Integer = Field(16, ge=1)
    local_seconds: values.Number = Field(10, ge=0)
    """On a cluster, serial solves that should take less than this are not submitted."""


class _ConfigFile(Settings):
    studies: dict[str, Study]

    @field_validator("studies")
    @classmethod
    def _are_named(cls, studies: dict[str, Study]) -> dict[str, Study]:
        if not studies:
            raise ValueError("there are none; add one")
        for name in studies:
            if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
                raise ValueError(
                    f"{quoted(name)} cannot name a study; "
                    f"use 1 to {MAX_NAME_LENGTH} printable characters"
                )
        return studies


@dataclass(frozen=True)
class Config:
    """A config file, with each study expanded into its cases."""

    path: Path
    settings: Settings
    studies: Mapping[str, Study]
    cases: Mapping[str, list[Case]]
    """By study."""


def load_config(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a config file. `overrides` replace its top-level keys.

    Raises:
        InputError: If the file, a case file that it names, or one of its cases cannot be used.
    """
    keys = read_yaml(path, "config") | dict(overrides or {})
    if "studies" not in keys and keys.keys() & Case.model_fields.keys():
        raise InputError(
            f"{path} is a case, not a config; solve it with `stokesmethods solve`, or write a "
            f"config that holds `studies: {{my_study: {{case: {Path(path).name}}}}}`"
        )
    file = validated(_ConfigFile, keys, path)
    cases = {
        name: study.cases(Path(path).parent.absolute(), f"{path}: study {quoted(name)}")
        for name, study in file.studies.items()
    }
    return Config(Path(path), file, file.studies, cases)


def _refuse_unknown(keys: Mapping[str, Any], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise ValueError(f"unknown key {quoted(key)}; {suggestion(str(key), known)}")


def _with_mesh_in(folder: Path, keys: dict[str, Any]) -> dict[str, Any]:
    mesh = keys.get("mesh")
    if isinstance(mesh, str) and mesh.strip():
        return keys | {"mesh": folder / Path(mesh).expanduser()}
    return keys


def _grid(keys: Mapping[str, Any], source: str) -> dict[str, list[Any]]:
    grid = {
        key: keys[key] if isinstance(keys[key], list) else [keys[key]]
        for key in SWEPT_KEYS
        if key in keys
    }
    for key, choices in grid.items():
        if not choices:
            raise InputError(f"{source}: {key}: the list is empty; give at least one value")
    return grid


def _points(grid: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(grid, point, strict=True)) for point in product(*grid.values()))
