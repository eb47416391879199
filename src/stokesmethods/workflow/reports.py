"""From results.csv to a report: the paper's parts where it has those studies, then the others."""

from pathlib import Path

from stokesmethods.reporting import build
from stokesmethods.reporting.claim import Verdict
from stokesmethods.reporting.figures.study import study_figure
from stokesmethods.reporting.report import Judgement, Report, Section
from stokesmethods.reporting.rows import Rows, read_rows
from stokesmethods.reporting.tables.study import study_tables
from stokesmethods.reproduction import paper
from stokesmethods.reproduction.artefacts import PAPER_STUDIES
from stokesmethods.support.errors import InputError
from stokesmethods.workflow.artefacts import artefacts_for


def sections_of(rows: Rows) -> list[Section]:
    """Everything that a report on these rows shows."""
    return [
        Section(
            artefact,
            rows.where(study=artefact.studies),
            paper.TABLES.get(artefact.name, study_tables),
            paper.FIGURES.get(artefact.name, study_figure),
        )
        for artefact in artefacts_for(rows.values("study"))
    ]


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
    """The claims that the results refute. `str` of each says where, and by how much."""
    return [verdict for verdict in _report(csv_path).judgement.verdicts if verdict.failures]


def _report(csv_path: str | Path) -> Report:
    rows = read_rows(csv_path)
    is_paper = rows.where(study=tuple(PAPER_STUDIES))
    return Report(rows, sections_of(rows), paper.judge_paper(rows) if is_paper else Judgement())
