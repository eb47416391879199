"""From results.csv to a report: first the verdicts on any judged studies, then the studies."""

from dataclasses import replace
from pathlib import Path
from types import ModuleType

from stokesmethods.reporting import build
from stokesmethods.reporting.artefacts import KNOWN_FLOWS, STUDIES, Artefact
from stokesmethods.reporting.claim import Verdict
from stokesmethods.reporting.figures.study import has_figure, study_figure
from stokesmethods.reporting.figures.style import Drawing
from stokesmethods.reporting.pictures import stored_pictures
from stokesmethods.reporting.reading import read_rows
from stokesmethods.reporting.report import Judgement, Report, Section, Tabulation
from stokesmethods.reporting.rows import Rows
from stokesmethods.reporting.tables.study import study_tables
from stokesmethods.reproduction import estimates, paper, validation
from stokesmethods.reproduction.artefacts import ESTIMATE_STUDIES, PAPER_STUDIES, VALIDATION_STUDIES
from stokesmethods.support.errors import InputError
from stokesmethods.workflow.artefacts import artefacts_for


def sections_of(rows: Rows, folder: Path | None = None) -> list[Section]:
    """Everything that a report on these rows shows, with the pictures that `folder` has."""
    sections = []
    for artefact in artefacts_for(rows.values("study")):
        own = rows.where(study=artefact.studies)
        if artefact.is_of_one_study and (titles := own.values("title")):
            artefact = replace(artefact, caption=titles[0])
        shows_figure = artefact.has_figure and (not artefact.is_of_one_study or has_figure(own))
        pictures = stored_pictures(artefact, folder) if folder else {}
        sections.append(Section(artefact, own, *_builders(artefact, rows), shows_figure, pictures))
    return sections


def build_artefact(name: str, csv_path: str | Path, folder: str | Path) -> None:
    """Write the tables and figure of one artefact."""
    sections = {section.artefact.name: section for section in sections_of(read_rows(csv_path))}
    if name not in sections:
        raise InputError(f"{csv_path} has no rows for {name!r}; choose from {', '.join(sections)}")
    build.write_section(sections[name], Path(folder))


def build_pages(csv_path: str | Path, folder: str | Path) -> None:
    """Write README.md and index.html."""
    build.write_pages(_report(csv_path), Path(folder))


def build_report(csv_path: str | Path, folder: str | Path) -> None:
    """Write every artefact and both pages, beside a copy of the results that they show."""
    build.write_report(_report(csv_path), Path(csv_path).read_bytes(), Path(folder))


def check_claims(csv_path: str | Path) -> list[Verdict]:
    """The verdicts of the claims that fail. A known difference is not a failure."""
    return [verdict for verdict in _report(csv_path).judgement.verdicts if verdict.failures]


def _report(csv_path: str | Path) -> Report:
    rows = read_rows(csv_path)
    judgements = [module.judge(rows) for module in _judges(rows)]
    verdicts = [verdict for judgement in judgements for verdict in judgement.verdicts]
    judgement = replace(judgements[0], verdicts=verdicts) if judgements else Judgement()
    return Report(rows, sections_of(rows, Path(csv_path).parent), judgement)


def _judges(rows: Rows) -> list[ModuleType]:
    """The modules that have claims on these rows. Each has `judge`, `TABLES` and `FIGURES`."""
    studies = {paper: PAPER_STUDIES, validation: (*VALIDATION_STUDIES, *ESTIMATE_STUDIES)}
    return [module for module, names in studies.items() if rows.where(study=tuple(names))]


def _builders(artefact: Artefact, rows: Rows) -> tuple[Tabulation, Drawing]:
    name = artefact.name
    if artefact.category == KNOWN_FLOWS:
        return validation.flow_tables, study_figure
    if artefact.category == STUDIES:
        return study_tables, study_figure
    if name == "validation_estimates":
        return estimates.tables, estimates.figure
    if name != "claims":
        return paper.TABLES.get(name, study_tables), paper.FIGURES.get(name, study_figure)
    judges = _judges(rows)
    return (
        lambda rows: [table for module in judges for table in module.TABLES[name](rows)],
        judges[0].FIGURES[name],
    )
