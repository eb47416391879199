"""From a config to the meshes and solves that it needs, each named by what it depends on."""

import json
import os
import pickle
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from stokesmethods.cases.case import Case
from stokesmethods.cases.costs import Cost, estimate_cost
from stokesmethods.cases.resolve import resolve_flow
from stokesmethods.cases.study import Config, Study
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.reading import MAX_CELLS, read_mesh
from stokesmethods.meshing.size import MeshSize
from stokesmethods.reporting.artefacts import Artefact
from stokesmethods.reproduction.artefacts import PAPER_STUDIES
from stokesmethods.support.errors import InputError
from stokesmethods.support.files import written_atomically
from stokesmethods.support.wording import quoted
from stokesmethods.workflow import fingerprints
from stokesmethods.workflow.artefacts import artefacts_for

# The rules' file patterns.
MESH = "output/meshes/{mesh}.msh"
CASE = "output/solves/{solve}.yaml"
RESULT = "output/solves/{solve}.h5"

_MESH_CACHE = Path(".snakemake/stokesmethods")


@dataclass(frozen=True)
class MeshTask:
    name: str
    source: str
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

    def __post_init__(self) -> None:
        mesh = os.path.relpath(self.mesh.file, Path(CASE).parent)
        record = self.case.record() | {"mesh": mesh, "refine": 0}
        # Not sorted: the order of the boundaries decides at the nodes that they share.
        text = yaml.safe_dump(record, sort_keys=False, allow_unicode=True, default_flow_style=None)
        object.__setattr__(self, "text", text)

    @property
    def label(self) -> str:
        """Tells it from the other solves of a study."""
        case = self.case
        viscosity = repr(case.viscosity).removesuffix(".0").replace("+", "")
        return f"{case.method}-k{case.degree}-nu{viscosity}-r{case.refine}-{case.solver}"

    @property
    def name(self) -> str:
        subject = self.case.problem or _plain(self.case.mesh.stem)
        return f"{subject}-{self.label}-{fingerprints.digest(self.text, self.ranks, self.timed)}"

    @property
    def file(self) -> str:
        return RESULT.format(solve=self.name)

    def cost(self, ranks: int = 1) -> Cost:
        return estimate_cost(self.case, self.mesh.size, ranks)


class Plan:
    """All the tasks of a config.

    Each source mesh is read, unrefined, while planning. That gives every solve's size before
    any task runs, and finds a case that does not fit its mesh at once.

    Raises:
        InputError: If a study cannot be solved or reported.
    """

    def __init__(self, config: Config) -> None:
        self.name = _plain(config.path.stem)
        self.settings = config.settings
        self.artefacts = {name_of(artefact): artefact for artefact in artefacts_for(config.studies)}
        self._sources: dict[Path, tuple[str, Mesh]] = {}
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
        keys = ("problem", "method", "degree", "viscosity", "solver", "refine")
        entries = [
            {"study": study, "path": solve.file, "link": f"{folder_of(study)}/{solve.label}.h5"}
            | {key: getattr(solve.case, key) for key in keys}
            for study, solves in self.studies.items()
            if study in studies
            for solve in solves
        ]
        return json.dumps(entries)

    def _solves(self, name: str, study: Study, cases: list[Case]) -> list[Solve]:
        hardest = max(cases, key=lambda case: case.degree)
        if name in PAPER_STUDIES and hardest.problem != PAPER_STUDIES[name]:
            raise InputError(
                f"the report keeps this name for the problem {PAPER_STUDIES[name]}; "
                "give the study another name"
            )
        contents, mesh = self._source(hardest.mesh)
        # A probe near a curved boundary may lie inside only the refined meshes.
        resolve_flow(hardest.model_copy(update={"probes": {}}), mesh)
        ranks = study.ranks or (1 if study.timed else None)
        return [
            Solve(case, _mesh_task(case, contents, mesh.size), ranks, study.timed) for case in cases
        ]

    def _source(self, path: Path) -> tuple[str, Mesh]:
        if path not in self._sources:
            contents = fingerprints.mesh_source(path)
            cached = _MESH_CACHE / f"{contents}-{fingerprints.meshing_code()}.pickle"
            if not cached.exists():
                with written_atomically(cached) as partial:
                    partial.write_bytes(pickle.dumps(read_mesh(path)))
            self._sources[path] = contents, pickle.loads(cached.read_bytes())
        return self._sources[path]


def name_of(artefact: Artefact) -> str:
    """A name that is safe in paths and commands, whatever the study is called."""
    return Path(artefact.files[0]).stem


def folder_of(study: str) -> str:
    """The study's name or, if that is not plain, a plain one that no other study has."""
    plain = _plain(study)
    return plain if plain == study else f"{plain}-{fingerprints.digest(study)}"


def _mesh_task(case: Case, contents: str, coarse: MeshSize) -> MeshTask:
    size = coarse.refined(case.refine)
    if size.cells > MAX_CELLS:
        raise InputError(
            f"{size.cells:,} cells at refine {case.refine} are past the limit of {MAX_CELLS:,}; "
            "refine less"
        )
    name = f"{_plain(case.mesh.stem)}-r{case.refine}-{contents}"
    return MeshTask(name, str(case.mesh), case.refine, size)


def _plain(name: str) -> str:
    return re.sub(r"^-|[^A-Za-z0-9_-]", "_", name)[:60]
