"""Write a report's files."""

from pathlib import Path

from stokesmethods.reporting.pages import PAGES, SIGNATURE, render_pages
from stokesmethods.reporting.report import Report, Section
from stokesmethods.reporting.tables import latex, markdown
from stokesmethods.support.destinations import writing
from stokesmethods.support.errors import InputError


def write_report(report: Report, results: bytes, folder: Path) -> None:
    """Write every section and both pages, beside the `results` that they show."""
    _refuse_foreign_pages(folder)
    copy = folder / "results.csv"
    if not copy.exists():
        _write(copy, results)
    elif copy.read_bytes() != results:
        raise InputError(f"{copy} holds other results; choose another folder, or remove that file")
    for section in report.sections:
        write_section(section, folder)
        for file, (_, content) in section.pictures.items():
            _write(folder / file, content)
    write_pages(report, folder)


def _refuse_foreign_pages(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file; choose a folder for the report")
    for page in (folder / name for name in PAGES):
        if page.exists() and SIGNATURE.encode() not in page.read_bytes():
            raise InputError(
                f"{page} is not from a report, and would be overwritten; "
                "choose another folder, or move that file"
            )


def write_section(section: Section, folder: Path) -> None:
    files, stem = section.images("png", "pdf"), section.artefact.stem
    if section.tables:
        heading = f"# {markdown.escaped(section.artefact.caption)}\n"
        files["md"] = "\n".join([heading, *map(markdown.render, section.tables)]).encode()
        tables = (latex.render(table, f"{stem}-{n}") for n, table in enumerate(section.tables, 1))
        files["tex"] = "\n".join([latex.PREFACE, *tables]).encode()
    for table in (table for table in section.tables if table.file):
        text = latex.render_float(table, f"{stem}-{table.file}")
        _write(folder / section.artefact.table_file(table.file), text.encode())
    for suffix, content in files.items():
        _write(folder / section.artefact.file(suffix), content)


def write_pages(report: Report, folder: Path) -> None:
    _refuse_foreign_pages(folder)
    for name, text in render_pages(report).items():
        _write(folder / name, text.encode())


def _write(path: Path, content: bytes) -> None:
    with writing(path) as partial:
        partial.write_bytes(content)
