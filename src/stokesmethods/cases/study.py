"""Studies: a case solved for each combination of the values that are given as lists."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from stokesmethods.cases.case import Case
from stokesmethods.cases.expressions.parsing import merged_parameters
from stokesmethods.cases.keys import values
from stokesmethods.cases.keys.yaml_files import read_yaml, validated, with_paths_in
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted, suggestion

SWEPT_KEYS = (
    *("mesh", "density", "penalty", "solver", "viscosity"),
    *("degree", "method", "accuracy", "cell_size", "refine"),
)
"""The keys of a case that a study may give as lists. The last varies fastest."""
SWEPT_BLOCKS = ("geometry", "parameters")
"""The keys whose entries may be lists. They vary slowest."""
SWEPT_IN_TIME = ("step", "tolerance")
"""The entries of `time` that may be lists."""

QUANTITIES = (
    *(
        "pressure_drop",
        "flow_split",
        "flow_rate",
        "pressure",
        "amplitude",
        "drag",
        "wall_shear",
        "probes",
    ),
    *("permeability", "mixing", "nusselt", "scalars", "errors", "stability"),
    *("porosity", "volume", "velocity_norm", "estimated_error", "time_error", "cycle_change"),
    *("dofs", "iterations", "krylov_steps", "nonlinear_iterations", "seconds", "peak_memory_mb"),
)
"""The topics of `reporting/answers.py`, and then some columns of results.csv."""
MAX_SOLVES = 5000
MAX_SOLVES_IN_ALL = 20_000
MAX_NAME_LENGTH = 100

type _Grid = dict[tuple[str, ...], list[Any]]
"""The values of each key, or of each entry of a block."""


class Study(BaseModel):
    """The keys of a case, some of them as lists, and how to run the solves."""

    model_config = ConfigDict(frozen=True, extra="allow")

    case: Path | None = None
    """A case file that supplies the keys which the study leaves out."""
    parts: list[dict[str, Any]] = Field([{}], min_length=1)
    """Swept keys that replace the study's, for a study that is not one full grid."""
    ranks: values.Integer | None = Field(None, ge=1)
    """By default, it follows from the size of each solve."""
    timed: bool = False
    """Whether each solve has the machine to itself."""
    title: str = ""
    """Its heading in the report."""
    quantities: list[str] = Field(default_factory=list)
    """What the report shows first: topics such as `drag`, or columns of results.csv."""

    @field_validator("quantities")
    @classmethod
    def _are_topics_or_columns(cls, names: list[str]) -> list[str]:
        """A column with a colon names a boundary, and can be checked only after the solves."""
        return [name if ":" in name else values.choose(name, QUANTITIES) for name in names]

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
            _refuse_unknown(part, [*SWEPT_KEYS, *SWEPT_BLOCKS, "time"])
        return parts

    def expanded(self, folder: Path, source: str) -> "_Expansion":
        """The study's grid of cases. Paths are relative to `folder`; errors start with `source`."""
        keys = with_paths_in(folder, self.model_extra or {})
        if self.case:
            path = folder / self.case.expanduser()
            keys = _merged(with_paths_in(path.parent, read_yaml(path, "case")), keys)
        for key, value in keys.items():
            if isinstance(value, list) and key not in (*SWEPT_KEYS, "force", "initial"):
                raise InputError(
                    f"{source}: {key}: only {', '.join(SWEPT_KEYS)}, time.step, time.tolerance "
                    "and the entries of geometry and parameters may be lists; use a parameter, or "
                    "write a study for each value"
                )
        parts = [_merged(keys, with_paths_in(folder, part)) for part in self.parts]
        expansion = _Expansion([(part, _grid(part, source)) for part in parts], source)
        if expansion.count > MAX_SOLVES:
            raise InputError(f"{source}: past the limit of {MAX_SOLVES} solves; shorten its lists")
        return expansion


@dataclass(frozen=True)
class _Expansion:
    parts: list[tuple[dict[str, Any], _Grid]]
    source: str

    @property
    def count(self) -> int:
        return sum(prod(map(len, grid.values())) for _, grid in self.parts)

    def cases(self) -> list[Case]:
        """A case for each point of the grids, without duplicates."""
        points = (point for keys, grid in self.parts for point in _points(keys, grid))
        cases = (validated(Case, point, self.source) for point in points)
        return list({repr(case.record()): case for case in cases}.values())


class Settings(BaseModel):
    """How solves are started. None of this makes a stored result out of date."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    launcher: str | None = Field(None, min_length=1)
    """The command in front of `-n RANKS`. By default, the environment's own `mpiexec`."""
    max_ranks: values.Integer = Field(16, ge=1)
    local_seconds: values.Number = Field(10, ge=0)
    """On a cluster, serial solves that should take less than this are not submitted."""


class ConfigFile(Settings):
    """Studies by name, and how their solves are started."""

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
    file = validated(ConfigFile, read_yaml(path, "config") | dict(overrides or {}), path)
    expansions, count = {}, 0
    for name, study in file.studies.items():
        source = f"{path}: study {quoted(name)}"
        expansions[name] = study.expanded(Path(path).parent.absolute(), source)
        if (count := count + expansions[name].count) > MAX_SOLVES_IN_ALL:
            raise InputError(
                f"{path}: its studies are together past the limit of {MAX_SOLVES_IN_ALL:,} solves; "
                "split them over several configs"
            )
    cases = {name: expansion.cases() for name, expansion in expansions.items()}
    return Config(Path(path), file, file.studies, cases)


def _refuse_unknown(keys: Mapping[str, Any], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise ValueError(f"unknown key {quoted(key)}; {suggestion(str(key), known)}")


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Keys are replaced, but the entries of `parameters`, `geometry` and `time` one by one."""
    keys = base | changes
    for block in (*SWEPT_BLOCKS, "time"):
        old, new = base.get(block), changes.get(block)
        is_made_steady = block == "time" and block in changes and new is None
        if isinstance(old, dict) and isinstance(new or {}, dict) and not is_made_steady:
            keys[block] = merged_parameters(old, new or {})
    return keys


def _grid(keys: Mapping[str, Any], source: str) -> _Grid:
    blocks = {block: keys[block] for block in SWEPT_BLOCKS if isinstance(keys.get(block), dict)}
    given: dict[tuple[str, ...], Any] = {
        (block, name): value for block, entries in blocks.items() for name, value in entries.items()
    }
    if isinstance(time := keys.get("time"), dict):
        given |= {("time", key): time[key] for key in SWEPT_IN_TIME if key in time}
    given |= {(key,): keys[key] for key in SWEPT_KEYS if key in keys}
    for place, choices in given.items():
        if choices == []:
            where = ".".join(place)
            raise InputError(f"{source}: {where}: the list is empty; give at least one value")
    return {place: choices for place, choices in given.items() if isinstance(choices, list)}


def _points(keys: dict[str, Any], grid: _Grid) -> Iterator[dict[str, Any]]:
    for choices in product(*grid.values()):
        point = dict(keys)
        for (key, *entry), choice in zip(grid, choices, strict=True):
            point[key] = point[key] | {entry[0]: choice} if entry else choice
        yield point
