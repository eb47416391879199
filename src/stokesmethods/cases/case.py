"""One solve, as a user describes it."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from stokesmethods.cases import values
from stokesmethods.cases.methods import MAX_DEGREE
from stokesmethods.cases.parsing import define_names, parse
from stokesmethods.cases.problems import PROBLEMS, shipped_mesh
from stokesmethods.cases.reading import explain, read_yaml, validated
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted

MAX_REFINE = 12
MAX_LINE_POINTS = 100_000


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Boundary(_Section):
    """Either the velocity or the traction (ν∇u − pI)n."""

    velocity: values.Vector | None = None
    traction: values.Vector | None = None

    @model_validator(mode="after")
    def _has_one_condition(self) -> Self:
        if (self.velocity is None) == (self.traction is None):
            raise ValueError("give exactly one of `velocity` and `traction`")
        return self


class Exact(_Section):
    """The solution to measure errors against."""

    velocity: values.Vector
    pressure: values.Scalar | None = None


class Line(_Section):
    """Evenly spaced points at which to sample the solution."""

    start: values.Point
    end: values.Point
    points: values.Integer = Field(101, ge=2, le=MAX_LINE_POINTS)


class Case(_Section):
    """A mesh, a flow on it, and how to discretise and solve it. The keys are a case file's.

    A vector is a list of numbers and expressions, or a function from points of shape (d, n)
    to its d components.

    Raises:
        InputError: If a key is unknown or a value cannot be used.
    """

    problem: str | None = None
    mesh: Path
    refine: values.Integer = Field(0, ge=0, le=MAX_REFINE)
    method: values.MethodName = "edg-hdg"
    degree: values.Integer = 2
    penalty: values.Penalty = "safe"
    parameters: dict[str, values.Formula] = Field(default_factory=dict)
    viscosity: float = 1.0
    force: values.Vector | None = None
    boundaries: dict[str, Boundary] = Field(default_factory=dict)
    exact: Exact | None = None
    solver: values.SolverName = "auto"
    multigrid: values.MultigridName = "auxiliary"
    tolerance: values.Number = Field(1e-12, gt=0, lt=1)
    max_iterations: values.Integer = Field(1000, ge=1, le=1_000_000)
    probes: dict[str, values.Point] = Field(default_factory=dict)
    lines: dict[str, Line] = Field(default_factory=dict)
    stability: bool = False
    store_fields: bool = True

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, Case)) from None

    def record(self) -> dict[str, Any]:
        """The case with its defaults filled in, as JSON types. A function leaves its name."""
        return _plain(self)

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        # A key that is left blank takes its default.
        keys = {k: v for k, v in keys.items() if v is not None or k not in cls.model_fields}
        if "problem" not in keys:
            return keys
        try:
            name = values.choose(keys["problem"], PROBLEMS)
        except ValueError as error:
            raise ValueError(f"problem: {error}") from None
        if "mesh" not in keys:
            keys = keys | {"mesh": shipped_mesh(PROBLEMS[name].mesh)}
        return {"viscosity": PROBLEMS[name].viscosity, "penalty": "paper", **keys, "problem": name}

    @field_validator("boundaries", mode="before")
    @classmethod
    def _are_named_by_text(cls, boundaries: object) -> object:
        if isinstance(boundaries, dict):
            return {str(name): condition for name, condition in boundaries.items()}
        return boundaries

    @field_validator("mesh", mode="before")
    @classmethod
    def _is_path(cls, mesh: object) -> object:
        if not isinstance(mesh, str | Path) or not str(mesh).strip() or "\0" in str(mesh):
            raise ValueError(f"should be the path of a .geo or .msh file, not {quoted(mesh)}")
        # Path.expanduser would fail on a name such as ~old.msh.
        return os.path.expanduser(mesh)  # noqa: PTH111

    @field_validator("degree")
    @classmethod
    def _is_supported(cls, degree: int) -> int:
        if not 1 <= degree <= max(MAX_DEGREE.values()):
            limits = " and ".join(f"1 to {limit} in {d}D" for d, limit in MAX_DEGREE.items())
            raise ValueError(f"{degree} is past the limits; use {limits}")
        return degree

    @field_validator("viscosity", mode="before")
    @classmethod
    def _is_positive(cls, typed: object, info: ValidationInfo) -> float:
        source = values.formula(typed)
        parameters = info.data.get("parameters", {}) if isinstance(source, str) else {}
        try:
            viscosity = define_names(parameters, source)["viscosity"].constant
        except InputError as error:
            raise ValueError(str(error).removeprefix("viscosity: ")) from None
        if viscosity is None or viscosity <= 0:
            raise ValueError(f"should be a positive constant, not {quoted(typed)}")
        return viscosity

    @model_validator(mode="after")
    def _describes_one_flow(self) -> Self:
        own = [key for key in ("force", "boundaries", "exact") if getattr(self, key)]
        if self.problem and own:
            raise ValueError(f"`problem` stands in for `{own[0]}`; remove one of the two")
        if not (self.problem or self.boundaries or self.exact):
            raise ValueError("no boundary has a condition; give `boundaries`, `exact` or `problem`")
        names = define_names(self.parameters, self.viscosity)
        for where, data in self._data():
            if data == values.FROM_EXACT:
                if self.exact is None or where.startswith("exact"):
                    raise ValueError(f"{where}: there is no exact solution; give one under `exact`")
            elif data is not None and not callable(data):
                for source in data if isinstance(data, tuple) else [data]:
                    parse(source, names, where)
        return self

    def _data(self) -> Iterator[tuple[str, Any]]:
        yield "force", self.force
        sections: dict[str, BaseModel | None] = {"exact": self.exact}
        sections |= {f"boundaries.{name}": section for name, section in self.boundaries.items()}
        for where, section in sections.items():
            yield from ((f"{where}.{key}", data) for key, data in section or ())


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel | dict):
        return {key: _plain(item) for key, item in dict(value).items()}
    if isinstance(value, tuple):
        return list(value)
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    return str(value) if isinstance(value, Path) else value


def load_case(path: str | Path) -> Case:
    """Read a YAML case file. Its mesh is found relative to it.

    Raises:
        InputError: If the file cannot be read or does not describe a case.
    """
    case = validated(Case, read_yaml(path), path)
    return case.model_copy(update={"mesh": Path(path).parent.absolute() / case.mesh})
