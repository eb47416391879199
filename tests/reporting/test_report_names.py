"""Users' names for studies and boundaries stay text in every format."""

import csv
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from invented_results import like_the_paper, users_study, write_csv

from stokesmethods import InputError
from stokesmethods.reporting.collect import collect_results
from stokesmethods.reporting.columns import boundaries_in
from stokesmethods.reporting.reading import read_rows
from stokesmethods.reporting.tables import latex, markdown
from stokesmethods.results.result import Result
from stokesmethods.workflow.artefacts import artefacts_for
from stokesmethods.workflow.reports import build_report, sections_of

STUDY = "../<b>Re</b> & 5% | *new*"
BOUNDARY = r"entrée_1 $\bad{$ [a](b) <i>#2^~"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Building it also draws the names, which Matplotlib would reject as mathematics."""
    folder = tmp_path_factory.mktemp("names")
    build_report(write_csv(users_study(STUDY, BOUNDARY), folder), folder)
    return folder


def test_html_shows_names_as_typed_and_needs_no_other_file(report):
    page = Page((report / "index.html").read_text(encoding="utf-8"))
    assert STUDY in page.text
    assert BOUNDARY in page.text
    assert "i" not in page.tags
    assert "img" in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_markdown_escapes_names(report):
    text = "".join(page.read_text(encoding="utf-8") for page in report.rglob("*.md"))
    assert r"../&lt;b&gt;Re&lt;/b&gt; &amp; 5% \| \*new\*" in text
    assert r"entrée\_1 \$\\bad{\$ \[a\](b) &lt;i&gt;\#2^\~" in text
    assert markdown.escaped("two\nlines") == "two lines"


def test_latex_escapes_names(report):
    (table,) = set(report.glob("tables/*.tex")) - set(report.glob("tables/*.convergence.tex"))
    expected = (
        r"entrée\_1 \$\textbackslash{}bad\{\$ {[}a{]}(b) \textless{}i\textgreater{}\#2"
        r"\textasciicircum{}\textasciitilde{}"
    )
    assert expected in table.read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_table_compiles_within_the_page(tmp_path):
    rows = read_rows(write_csv(like_the_paper() + users_study(STUDY, BOUNDARY), tmp_path))
    found = list(enumerate(table for section in sections_of(rows) for table in section.tables))
    tables = [latex.render(table, str(number)) for number, table in found]
    tables += [latex.render_float(table, f"alone{n}") for n, table in found if table.file]
    preamble = r"\documentclass{article}\usepackage[a4paper,margin=2cm]{geometry}"
    document = [preamble, r"\usepackage{longtable}\begin{document}", *tables, r"\end{document}"]
    (tmp_path / "all.tex").write_text("\n".join(document), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-1000:]
    assert rb"Overfull \hbox" not in done.stdout


def test_every_study_has_files_of_its_own_inside_the_report():
    artefacts = artefacts_for(["a b", "a/b", "a_b", "../a", "README", "流れ"])
    files = [file for artefact in artefacts for file in artefact.files]
    assert len(set(files)) == 24
    assert all(file.count("/") == 1 and file.isascii() and ".." not in file for file in files)


def test_a_study_cannot_take_the_name_of_a_part_of_the_report():
    with pytest.raises(InputError, match="another name"):
        artefacts_for(["claims"])


@pytest.mark.parametrize("name", ["=1+1", "-x", "@a", "'quoted", "NA", "007", 'a,"b"', "entrée"])
def test_results_csv_keeps_names_and_numbers_and_marks_missing_solves(name, tmp_path):
    metrics = {
        "solver": "direct",
        "cells": 8,
        "velocity_error": 0.1 + 0.2,
        "pressure_error": None,
        "forces": {name: [1.5, -2.5]},
        "fluxes": {name: 1 / 3},
        "probes": {"centre": {"pressure": 1.0, "velocity": [1.0, 0.0]}},
    }
    Result({}, metrics, {"solve": 0.25}, np.ones(1), {}, "abc", None).save(tmp_path / "0.h5")
    case = {"study": name, "method": "hdg", "degree": 1, "viscosity": 1, "solver": "auto"}
    entries = [case | {"refine": refine, "path": tmp_path / f"{refine}.h5"} for refine in (0, 1)]
    collect_results(entries, tmp_path / "results.csv")

    with (tmp_path / "results.csv").open(encoding="utf-8", newline="") as file:
        header, first, _ = csv.reader(file)
    assert not any(text.startswith(("=", "+", "-", "@")) for text in (*header, first[0]))
    assert first[header.index("cells")] == "8"
    solved, missing = rows = read_rows(tmp_path / "results.csv")
    assert rows.values("study") == boundaries_in(rows) == [name]
    assert (solved["velocity_error"], solved["seconds_solve"]) == (0.1 + 0.2, 0.25)
    assert (solved[f"force_y:{name}"], solved[f"flux:{name}"]) == (-2.5, 1 / 3)
    assert (solved["requested_solver"], solved["solver"]) == ("auto", "direct")
    assert not solved.has("pressure_error")
    assert missing.missing
