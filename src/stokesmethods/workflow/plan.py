"""From a config to the meshes and solves that it needs, each named by what it depends on."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import yaml

from stokesmethods.cases.case import Case
from stokesmethods.cases.costs import Cost, estimate_run
from stokesmethods.cases.expressions.parsing import parse
from stokesmethods.cases.resolving.conditions import made_periodic
from stokesmethods.cases.resolving.flow import check_sample_points, resolve_flow
from stokesmethods.cases.study import SWEPT_IN_TIME, Config, Study
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.reading import MAX_CELLS, read_mesh
from stokesmethods.meshing.recipe import Recipe
from stokesmethods.meshing.size import MeshSize
from stokesmethods.reporting.artefacts import Artefact
from stokesmethods.reproduction.artefacts import PAPER_STUDIES
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import collected, warn
from stokesmethods.support.wording import quoted
from stokesmethods.workflow import OWNER_FILE, fingerprints, plan_cache
from stokesmethods.workflow.artefacts import artefacts_for

# The rules' file patterns.
MESH = "output/meshes/{mesh}.msh"
CASE = "output/solves/{solve}.yaml"
RESULT = "output/solves/{solve}.h5"

REPORT = "output/reports/{name}"


@dataclass(frozen=True)
class MeshTask:
    """One mesh file for the workflow to make. Solves on the same mesh share it."""

    name: str
    source: str
    """The file, the digest of its contents and the recipe, as JSON."""
    refine: int
    size: MeshSize

    @property
    def file(self) -> str:
        return MESH.format(mesh=self.name)


@dataclass(frozen=True)
class Solve:
    """One task. Studies that ask for the same solve share it."""

    case: Case
    mesh: MeshTask
    ranks: int | None
    timed: bool
    text: str = field(init=False)
    """Its case file, which stands beside its result."""
    _costs: dict[int, Cost] = field(init=False, default_factory=dict, compare=False, repr=False)
    """By the number of ranks. Snakemake asks for each many times."""

    def __post_init__(self) -> None:
        mesh = os.path.relpath(self.mesh.file, Path(CASE).parent)
        # The task's mesh is already refined and scaled, and has its patches.
        record = self.case.as_typed() | {"mesh": mesh, "refine": 0}
        record |= {"scale": 1.0, "cell_size": None, "patches": {}}
        for table in record["tables"].values():
            table["file"] = os.path.relpath(
                Path(table["file"]).resolve(), Path(CASE).parent.resolve()
            )
        # Not sorted: the order of the boundaries decides at the nodes that they share.
        text = yaml.safe_dump(record, sort_keys=False, allow_unicode=True, default_flow_style=None)
        object.__setattr__(self, "text", text)

    @property
    def label(self) -> str:
        """Such as `hdg-k2-nu0.1-r1-fast`. Unlike `name`, it need not be unique."""
        case = self.case
        viscosity = repr(case.viscosity).removesuffix(".0").replace("+", "")
        viscosity = viscosity if isinstance(case.viscosity, float) else "x"
        mesh = f"r{case.refine}" + (f"-a{case.accuracy:g}" if case.accuracy else "")
        return f"{case.method}-k{case.degree}-nu{viscosity}-{mesh}-{case.solver}"

    @property
    def settings(self) -> dict[str, object]:
        """What its row of results.csv says, whether or not it has a result."""
        case = self.case
        keys = ("problem", "method", "degree", "solver", "refine", "density")
        given = case.record()["viscosity"]
        is_number = isinstance(case.viscosity, float)
        viscosity = {"viscosity": given} if is_number else {"requested_viscosity": str(given)}
        time = {key: getattr(case.time, key, None) for key in SWEPT_IN_TIME}
        return {
            **{key: getattr(case, key) for key in keys},
            **viscosity,
            "requested_penalty": case.penalty,
            **({"requested_accuracy": case.accuracy} if case.accuracy else {}),
            **({"requested_cell_size": case.cell_size} if case.cell_size else {}),
            **{f"requested_time_{key}": value for key, value in time.items() if value},
            **{f"parameter:{name}": value for name, value in case.parameters.items()},
            **{f"geometry:{name}": value for name, value in case.geometry.items()},
        }

    @cached_property
    def name(self) -> str:
        subject = self.case.problem or _plain(self.case.mesh.stem)
        return f"{subject}-{self.label}-{fingerprints.digest(self.text, self.ranks, self.timed)}"

    @property
    def file(self) -> str:
        return RESULT.format(solve=self.name)

    def cost(self, ranks: int = 1) -> Cost:
        if ranks not in self._costs:
            self._costs[ranks] = estimate_run(self.case, self.mesh.size, ranks)
        return self._costs[ranks]


class Plan:
    """All the tasks of a config.

    Each source mesh is read, unrefined, while planning. That gives every solve's size before
    any task runs, and finds a case that does not fit its mesh at once.

    Raises:
        InputError: If a study cannot be solved or reported.
    """

    def __init__(self, config: Config) -> None:
        self.name, self._config = _report_name(config.path), _config_path(config.path)
        self.settings, self._requests = config.settings, config.studies
        self.artefacts = {name_of(artefact): artefact for artefact in artefacts_for(config.studies)}
        self._sources: dict[str, tuple[str, str, Mesh]] = {}
        self.studies: dict[str, list[Solve]] = {}
        for name, study in config.studies.items():
            try:
                self.studies[name] = self._solves(name, study, config.cases[name])
            except InputError as error:
                raise InputError(f"{config.path}: study {quoted(name)}: {error}") from None
        self.solves = {solve.name: solve for study in self.studies.values() for solve in study}
        self.meshes = {solve.mesh.name: solve.mesh for solve in self.solves.values()}

    def results(self, studies: Iterable[str]) -> list[str]:
        return sorted({solve.file for study in studies for solve in self.studies[study]})

    def listing(self, studies: Iterable[str]) -> str:
        """The entries that `collect_results` takes, as JSON."""
        entries = []
        for study in (study for study in self.studies if study in studies):
            solves = self.studies[study]
            labels = Counter(solve.label for solve in solves)
            meshes = {solve.case.mesh for solve in solves}
            shared = Path(os.path.commonpath([mesh.parent for mesh in meshes]))
            request = self._requests[study]
            report_options = {"title": request.title, "quantities": ", ".join(request.quantities)}
            for solve, parameters in zip(solves, _swept_numbers(solves), strict=True):
                link = solve.label if labels[solve.label] == 1 else solve.name
                entries.append(
                    {"study": study, "path": solve.file, "link": f"{folder_of(study)}/{link}.h5"}
                    | {"config": self._config, "mesh": str(solve.case.mesh.relative_to(shared))}
                    | solve.settings
                    | parameters
                    | {key: text for key, text in report_options.items() if text}
                )
        return json.dumps(entries)

    def _solves(self, name: str, study: Study, cases: list[Case]) -> list[Solve]:
        if name in PAPER_STUDIES and cases[0].problem != PAPER_STUDIES[name]:
            raise InputError(
                f"the report keeps this name for the problem {PAPER_STUDIES[name]}; "
                "give the study another name"
            )
        ranks = study.ranks or (1 if study.timed or cases[0].multigrid == "classical" else None)
        tasks, checked = {}, set()
        for case in sorted(cases, key=lambda case: -case.degree):
            digest, contents, mesh = self._source(case)
            if contents not in checked:
                checked.add(contents)
                # A probe near a curved boundary may lie inside only the refined meshes.
                check_sample_points(case.model_copy(update={"probes": {}}), mesh)
                resolve_flow(case, made_periodic(mesh, case.recipe.periodic))
            tasks[id(case)] = _mesh_task(case, digest, contents, mesh)
        return [Solve(case, tasks[id(case)], ranks, study.timed) for case in cases]

    def _source(self, case: Case) -> tuple[str, str, Mesh]:
        """A digest of the mesh's files, a digest of the files and recipe, and the unrefined mesh.

        The geometry's order is capped at 2, so that one reading serves all higher orders.
        """
        recipe = replace(case.recipe, order=min(case.recipe.order, 2))
        if (key := repr((case.mesh, recipe))) not in self._sources:
            digest = fingerprints.mesh_source(case.mesh, recipe.geometry, cached=True)
            contents = fingerprints.digest(digest, recipe)
            self._sources[key] = digest, contents, _cached_mesh(case.mesh, recipe, contents)
        return self._sources[key]


def _swept_numbers(solves: list[Solve]) -> list[dict[str, float]]:
    """For each solve, the values of the swept parameters that are given as constant formulas."""
    numbers: list[dict[str, float]] = [{} for _ in solves]
    for name in dict.fromkeys(name for solve in solves for name in solve.case.parameters):
        sources = [solve.case.parameters.get(name) for solve in solves]
        for own, solve, source in zip(numbers, solves, sources, strict=True):
            if isinstance(source, str) and any(other != source for other in sources):
                value = parse(source, solve.case.names(), name).constant
                own |= {} if value is None else {f"parameter:{name}": value}
    return numbers


def _cached_mesh(path: Path, recipe: Recipe, contents: str) -> Mesh:
    """As `read_mesh`, but cached on disk. A cached mesh repeats its warnings."""
    key = "mesh-" + fingerprints.digest(path.name, contents, fingerprints.own_meshing_code())
    version = fingerprints.gmsh_version()
    mesh, warnings, made_by = plan_cache.load(key) or (None, [], None)
    if mesh is None or version not in (None, made_by):
        with collected() as warnings:
            mesh = read_mesh(path, recipe=recipe)
        plan_cache.store(key, (mesh, warnings, version))
    else:
        for message in warnings:
            warn(message)
    return mesh


def name_of(artefact: Artefact) -> str:
    """A name that is safe in paths and commands, whatever the study is called."""
    return Path(artefact.files[0]).stem


def folder_of(study: str) -> str:
    """The study's name or, if that is not plain, a plain one that no other study has."""
    plain = _plain(study)
    return plain if plain == study else f"{plain}-{fingerprints.digest(study)}"


def _mesh_task(case: Case, digest: str, contents: str, coarse: Mesh) -> MeshTask:
    size = coarse.size.refined(case.refine)
    if size.cells > MAX_CELLS:
        raise InputError(
            f"{size.cells:,} cells at refine {case.refine} are past the limit of {MAX_CELLS:,}; "
            "refine less"
        )
    recipe = case.recipe
    if not len(coarse.curves):  # One file serves every degree.
        recipe = replace(recipe, order=min(recipe.order, 2))
    name = f"{_plain(case.mesh.stem)}-r{case.refine}-{fingerprints.digest(contents, recipe.order)}"
    source = [str(case.mesh), digest, vars(recipe)]
    return MeshTask(name, json.dumps(source), case.refine, size)


def _report_name(config: Path) -> str:
    """The config's name, made unique if another config of that name has a report here already."""
    name = _plain(config.stem)
    owner = Path(REPORT.format(name=name), OWNER_FILE)
    if not owner.exists() or owner.read_text(encoding="utf-8") == _config_path(config):
        return name
    folder = _plain(config.resolve().parent.name)
    return f"{name}-{folder}-{fingerprints.digest(_config_path(config))[:4]}"


def _config_path(config: Path) -> str:
    """Relative to the project if the config is inside it, so that the project can move."""
    path = config.resolve()
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _plain(name: str) -> str:
    """The name in characters that are safe in paths and commands."""
    return re.sub(r"^-|[^A-Za-z0-9_-]", "_", name)[:60]
