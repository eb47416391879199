"""One solve, as a user describes it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    Field,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from stokesmethods.cases.expressions.graph import SCALARS, SHEAR_RATE, TIME, Expression, axes_in
from stokesmethods.cases.expressions.parsing import Names, define_names, parse
from stokesmethods.cases.expressions.tables import Table
from stokesmethods.cases.keys import values
from stokesmethods.cases.keys.boundaries import Boundary, BoundaryOrWall
from stokesmethods.cases.keys.mesh import DolfinxMesh, MeshSource
from stokesmethods.cases.keys.scalars import Scalar
from stokesmethods.cases.keys.tables import TableFile
from stokesmethods.cases.keys.time import Time
from stokesmethods.cases.keys.yaml_files import explain, read_yaml, validated, with_paths_in
from stokesmethods.cases.methods import MAX_DEGREE
from stokesmethods.cases.problems import PROBLEMS, shipped_mesh
from stokesmethods.meshing.recipe import Recipe
from stokesmethods.support.errors import InputError
from stokesmethods.support.wording import quoted

MAX_REFINE = 12
_FINE_ACCURACY = 1e-3
"""An `accuracy` below this is met sooner with higher degrees."""
_MAY_USE_SCALARS = ("force", "viscosity")
_NOT_FORMULAS = ("periodic", "profile")
MAX_LINE_POINTS = 100_000
MAX_SAMPLES = 1_000_000
LEAST_ACCURACY = 1e-9


class Exact(values.Section):
    """The solution to measure errors against."""

    velocity: values.Vector
    pressure: values.Scalar | None = None


class Line(values.Section):
    """Evenly spaced points at which to sample the solution."""

    start: values.Point
    end: values.Point
    points: values.Integer = Field(101, ge=2, le=MAX_LINE_POINTS)


class Case(values.Section):
    """A mesh, a flow on it, and how to discretise and solve it. The keys are a case file's.

    A vector is a list of numbers and expressions, or a function from points of shape (d, n)
    to its d components.

    Raises:
        InputError: If a key is unknown or a value cannot be used.
    """

    problem: str | None = Field(None, json_schema_extra={"enum": [*PROBLEMS, None]})
    """One of the paper's flows, in place of `force`, `boundaries` and `exact`."""
    mesh: MeshSource
    """A Gmsh script or mesh, a STEP, BREP or STL shape, or another program's mesh."""
    scale: values.Number = Field(1.0, gt=0)
    """Multiplies the file's coordinates: 1e-3 turns millimetres into metres."""
    cell_size: values.Number | None = Field(None, gt=0)
    """For a file that holds only a shape. By default, from its size and curvature."""
    patches: dict[str, values.Points] = Field(default_factory=dict)
    """Names for the smooth pieces of the boundary that are nearest to these points."""
    geometry: dict[str, values.Number] = Field(default_factory=dict)
    """Numbers for the .geo script. Expressions may use them too."""
    refine: values.Integer = Field(0, ge=0, le=MAX_REFINE)
    """How often to halve every edge."""
    accuracy: values.Number | None = Field(None, ge=LEAST_ACCURACY, le=0.5)
    """Refine a steady flow until its forces, torques, fluxes and mean pressures are this good."""
    curved: values.Curved = True
    """Whether cells follow curved boundaries. `fitted` also smooths one that is made of facets."""
    method: values.MethodName = "edg-hdg"
    degree: values.Integer = 2
    """Of the velocity. With `accuracy`, the default is 3, and 4 below 1e-3."""
    penalty: values.Penalty = "safe"
    parameters: dict[str, values.Formula] = Field(default_factory=dict)
    """Names for use in expressions."""
    tables: dict[str, TableFile] = Field(default_factory=dict)
    """Files of two columns, which expressions call by name, as in inflow(t)."""
    scalars: dict[str, Scalar] = Field(default_factory=dict)
    """What the flow carries, by name. The force and the viscosity may use these names."""
    viscosity: values.Coefficient = 1.0
    """ν: a number or an expression, which may use shear_rate; or one for each region."""
    resistance: values.Coefficient = 0.0
    """σ in Brinkman's term σu; given as the viscosity is."""
    density: Annotated[float, WithJsonSchema({"type": ["number", "string"]})] = 0.0
    """ρ. Above 0 the flow has inertia."""
    stress: values.StressName = "auto"
    """ν∇u or ν(∇u + ∇uᵀ). `auto` is symmetric if ν varies or a slip wall is curved."""
    force: values.Force | None = None
    """Per unit volume: a vector, or one for each region."""
    boundaries: dict[str, BoundaryOrWall] = Field(default_factory=dict)
    """By the name or number of a tag or a patch. `default` covers the rest."""
    time: Time | None = None
    initial: values.Initial | None = None
    """The velocity at t = 0, or `steady` for the steady flow of that time."""
    exact: Exact | None = None
    solver: values.SolverName = "auto"
    multigrid: values.MultigridName = "auxiliary"
    """Inside the paper's preconditioner."""
    tolerance: values.Number = Field(1e-12, gt=0, lt=1)
    max_iterations: values.Integer = Field(1000, ge=1, le=1_000_000)
    probes: dict[str, values.Point] = Field(default_factory=dict)
    """Points at which to sample the solution."""
    lines: dict[str, Line] = Field(default_factory=dict)
    permeability: bool = False
    """Whether to compute a periodic cell's permeability tensor and porosity."""
    stability: bool = False
    """Whether to compute the inf-sup and coercivity constants."""
    store_fields: bool = True

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, Case)) from None

    def record(self) -> dict[str, Any]:
        """The case with its defaults filled in, as JSON types. A function leaves its name."""
        return _plain(self)

    def as_typed(self) -> dict[str, Any]:
        """The record, with constant expressions in place of their values."""
        return _plain(self, keeps_formulas=True)

    def names(self) -> Names:
        """The names that its expressions may use: parameters, scalars, tables, t and so on."""
        parameters = self.geometry | self.parameters
        return define_names(parameters, self.viscosity, self.scalars, _named(self.tables))

    def formulas(self) -> Iterator[tuple[str, str | float]]:
        """Every number and expression of the flow, with its key."""
        for key in ("viscosity", "resistance", "density", "force", "initial", "exact"):
            if not (key == "initial" and self.initial == values.STEADY):
                yield from _leaves(key, getattr(self, key))
        for name, boundary in self.boundaries.items():
            if isinstance(boundary, Boundary):
                yield from _leaves(f"boundaries.{name}", boundary)
        for name, scalar in self.scalars.items():
            for key, data in scalar.formulas():
                yield from _leaves(f"scalars.{name}.{key}", data)

    def expressions(self, *keys: str) -> list[Expression]:
        """The parsed expressions at or under one of the dotted `keys`, or by default all."""
        starts = tuple(f"{key}." for key in keys) or ""
        formulas = (f for key, f in self.formulas() if f"{key}.".startswith(starts))
        names, sources = self.names(), dict.fromkeys(formulas)
        return [parse(source, names, "") for source in sources if source != values.FROM_EXACT]

    def uses(self, axis: int) -> bool:
        """Whether an expression depends on this coordinate."""
        return axis in axes_in(self.expressions())

    @property
    def is_coupled(self) -> bool:
        """Whether the flow depends on its scalars."""
        return max(axes_in(self.expressions()), default=0) >= SCALARS

    @property
    def slip_walls(self) -> list[str]:
        """The names of the boundaries along which the fluid slides."""
        return [
            name
            for name, given in self.boundaries.items()
            if (given != values.NO_SLIP if isinstance(given, str) else given.slip_length)
        ]

    @property
    def recipe(self) -> Recipe:
        """How to make this case's mesh from its file."""
        pairs: dict[frozenset[str], tuple[str, str]] = {}
        for name, given in self.boundaries.items():
            if isinstance(given, Boundary) and given.periodic is not None:
                pairs.setdefault(frozenset((name, given.periodic)), (name, given.periodic))
        order = max(self.degree, 2) if self.curved else 1
        if self.curved and self.accuracy:
            # Refining keeps the first mesh's shape. An odd order fits no better than the one below.
            order = max(order, 4 if self.accuracy >= _FINE_ACCURACY else 6)
        fitted, adaptive = self.curved == values.FITTED, bool(self.curved and self.accuracy)
        return Recipe(
            order,
            self.geometry,
            tuple(pairs.values()),
            fitted,
            adaptive,
            self.scale,
            self.cell_size,
            self.patches,
        )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        # A key that is left blank takes its default.
        keys = {k: v for k, v in keys.items() if v is not None or k not in cls.model_fields}
        with suppress(KeyError, TypeError, ValueError):  # A bad accuracy is reported as such.
            keys = {"degree": 4 if float(keys["accuracy"]) < _FINE_ACCURACY else 3} | keys
        if "problem" not in keys:
            return keys
        try:
            name = values.choose(keys["problem"], PROBLEMS)
        except ValueError as error:
            raise ValueError(f"problem: {error}") from None
        if "mesh" not in keys:
            keys = keys | {"mesh": shipped_mesh(PROBLEMS[name].mesh)}
        return {"viscosity": PROBLEMS[name].viscosity, "penalty": "paper", **keys, "problem": name}

    @field_validator("boundaries", "patches", mode="before")
    @classmethod
    def _are_named_by_text(cls, boundaries: object) -> object:
        return values.named_by_text(boundaries)

    @field_validator("degree")
    @classmethod
    def _is_supported(cls, degree: int) -> int:
        if not 1 <= degree <= max(MAX_DEGREE.values()):
            limits = " and ".join(f"1 to {limit} in {d}D" for d, limit in MAX_DEGREE.items())
            raise ValueError(f"{degree} is past the limits; use {limits}")
        return degree

    @field_validator("viscosity", "resistance", "density", mode="wrap")
    @classmethod
    def _has_the_right_sign(cls, typed: object, read: Callable, info: ValidationInfo) -> Any:
        """Check the sign of a constant coefficient, and replace its expression by its value."""
        key = str(info.field_name)
        given = values.formula(typed) if key == "density" else read(typed)
        parameters = info.data.get("geometry", {}) | info.data.get("parameters", {})
        scalars, tables = info.data.get("scalars"), info.data.get("tables")
        if scalars is None or tables is None:  # They failed their own validation.
            return given

        def checked(source: Any) -> Any:
            if callable(source):
                return source
            try:
                viscosity = info.data.get("viscosity", given if key == "viscosity" else 1)
                names = (
                    define_names(parameters, viscosity, scalars, _named(tables))
                    if isinstance(source, str)
                    else {}
                )
                value = parse(source, names, key).constant
            except InputError as error:
                raise ValueError(str(error).removeprefix(f"{key}: ")) from None
            if value is None and key == "density":
                raise ValueError(f"should be a constant, not {quoted(source)}")
            if value is not None and (value < 0 or (value == 0 and key == "viscosity")):
                least = "a positive constant" if key == "viscosity" else "zero or positive"
                raise ValueError(f"should be {least}, not {quoted(typed)}")
            return source if value is None else _ConstantExpression(value, source)

        if isinstance(given, dict):
            return {region: checked(source) for region, source in given.items()}
        return checked(given)

    @model_validator(mode="after")
    def _describes_one_flow(self) -> Self:
        own = [key for key in ("force", "boundaries", "exact") if getattr(self, key)]
        if self.problem and own:
            raise ValueError(f"`problem` stands in for `{own[0]}`; remove one of the two")
        if not (self.problem or self.boundaries or self.exact):
            raise ValueError("no boundary has a condition; give `boundaries`, `exact` or `problem`")
        if self.accuracy and self.time:
            raise ValueError(
                "`accuracy` chooses the mesh of a steady flow only; with `time`, use `refine` or "
                "`degree`, and `time.tolerance` for the steps"
            )
        if both := self.geometry.keys() & self.parameters.keys():
            raise ValueError(f"{quoted(min(both))} is in `geometry` and `parameters`; keep one")
        if sum(line.points for line in self.lines.values()) > MAX_SAMPLES:
            raise ValueError(f"lines: together past the limit of {MAX_SAMPLES:,} points; use fewer")
        names = self.names()
        for where, source in self.formulas():
            if source == values.FROM_EXACT:
                owner = self.scalars[where.split(".")[1]] if where.startswith("scalars") else self
                is_on_boundary = owner is self or ".boundaries." in where
                if owner.exact is None or where.startswith("exact") or not is_on_boundary:
                    raise ValueError(f"{where}: there is no exact solution; give one under `exact`")
                continue
            axes = axes_in([parse(source, names, where)])
            if TIME in axes and not self.time:
                raise ValueError(f"{where} uses t, but the flow is steady; add `time`")
            if SHEAR_RATE in axes and not where.startswith("viscosity"):
                raise ValueError(f"{where} uses shear_rate, which only the viscosity may")
            if (axis := max(axes, default=0)) >= SCALARS and not where.startswith(_MAY_USE_SCALARS):
                name = list(self.scalars)[axis - SCALARS]
                raise ValueError(f"{where} uses {name}, which only the force and the viscosity may")
        return self


class _ConstantExpression(float):
    """The value of a constant expression. It keeps its `source`, to show which names it used."""

    source: object

    def __new__(cls, value: float, source: object = None) -> Self:
        folded = super().__new__(cls, value)
        folded.source = source
        return folded


def _named(tables: Mapping[str, TableFile]) -> list[Table]:
    return [file.named(name) for name, file in tables.items()]


def _leaves(where: str, data: Any) -> Iterator[tuple[str, Any]]:
    """Each number or expression in nested `data`, with its dotted key below `where`."""
    if isinstance(data, BaseModel | dict):
        for key, entry in dict(data).items():
            if entry is not None and not (isinstance(data, Boundary) and key in _NOT_FORMULAS):
                yield from _leaves(f"{where}.{key}", entry)
    elif data is not None and not callable(data):
        yield from ((where, source) for source in (data if isinstance(data, tuple) else [data]))


def _plain(value: Any, keeps_formulas: bool = False) -> Any:
    if isinstance(value, BaseModel | dict):
        return {key: _plain(item, keeps_formulas) for key, item in dict(value).items()}
    if isinstance(value, tuple):
        return [_plain(item, keeps_formulas) for item in value]
    if isinstance(value, _ConstantExpression):
        return value.source if keeps_formulas else float(value)
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    return str(value) if isinstance(value, Path | DolfinxMesh) else value


def load_case(path: str | Path) -> Case:
    """Read a YAML case file. Its mesh and its tables are found relative to it.

    Raises:
        InputError: If the file cannot be read or does not describe a case.
    """
    return validated(Case, with_paths_in(Path(path).parent, read_yaml(path, "case")), path)
