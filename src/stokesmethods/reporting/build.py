"""Write a report's files from results.csv."""

from pathlib import Path

from stokesmethods.errors import InputError
from stokesmethods.reporting.contents import Section, sections_of
from stokesmethods.reporting.pages import PAGES, SIGNATURE, render_pages
from stokesmethods.reporting.rows import Rows, read_rows
from stokesmethods.reporting.tables import latex, markdown
from stokesmethods.results.destinations import writing


def build_artefact(name: str, csv_path: str | Path, folder: str | Path) -> None:
    """Write the tables and figure of one artefact."""
    sections = {section.artefact.name: section for section in sections_of(read_rows(csv_path))}
    if name not in sections:
        raise InputError(f"{csv_path} has no rows for {name!r}; choose from {', '.join(sections)}")
    _write_section(sections[name], Path(folder))


def build_pages(csv_path: str | Path, folder: str | Path) -> None:
    """Write README.md and index.html."""
    rows = read_rows(csv_path)
    _refuse_foreign_pages(Path(folder))
    _write_pages(rows, sections_of(rows), Path(folder))


def build_report(csv_path: str | Path, folder: str | Path) -> None:
    """Write every artefact and both pages, beside a copy of the results that they show."""
    rows, folder = read_rows(csv_path), Path(folder)
    sections = sections_of(rows)
    _refuse_foreign_pages(folder)
    results, copy = Path(csv_path).read_bytes(), folder / "results.csv"
    if not copy.exists():
        _write(copy, results)
    elif copy.read_bytes() != results:
        raise InputError(f"{copy} holds other results; choose another folder, or remove that file")
    for section in sections:
        _write_section(section, folder)
    _write_pages(rows, sections, folder)


def _refuse_foreign_pages(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file; choose a folder for the report")
    for page in (folder / name for name in PAGES):
        if page.exists() and SIGNATURE.encode() not in page.read_bytes():
            raise InputError(
                f"{page} is not from a report, and would be overwritten; "
                "choose another folder, or move that file"
            )


def _write_section(section: Section, folder: Path) -> None:
    files = dict(section.images)
    if section.tables:
        heading = f"# {markdown.escaped(section.artefact.caption)}\n"
        files["md"] = "\n".join([heading, *map(markdown.render, section.tables)]).encode()
        files["tex"] = "\n".join([latex.PREFACE, *map(latex.render, section.tables)]).encode()
    for suffix, content in files.items():
        _write(folder / section.artefact.file(suffix), content)


def _write_pages(rows: Rows, sections: list[Section], folder: Path) -> None:
    for name, text in render_pages(rows, sections).items():
        _write(folder / name, text.encode())


def _write(path: Path, content: bytes) -> None:
    with writing(path) as partial:
        partial.write_bytes(content)
