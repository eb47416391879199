"""Whole reports: from the command line, partial, and rebuilt."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from invented_results import like_the_paper, lose, selected, solve, users_study, write_csv

from stokesmethods.cli import main
from stokesmethods.reporting.figures.study import study_figure
from stokesmethods.reporting.reading import read_rows
from stokesmethods.reproduction import validation
from stokesmethods.reproduction.claims import judge_claims
from stokesmethods.reproduction.figures.paper import figure1
from stokesmethods.workflow.artefacts import artefacts_for
from stokesmethods.workflow.reports import build_artefact, build_pages, build_report, check_claims

COMMITTED = Path(__file__).parents[2] / "reports" / "paper"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_committed_reproduction_regenerates_from_its_results(tmp_path):
    build_report(COMMITTED / "results.csv", tmp_path)
    rebuilt, committed = contents(tmp_path), contents(COMMITTED)
    assert rebuilt.keys() <= committed.keys()
    # Pictures, and the page that embeds them, depend on the version of Matplotlib.
    for name in rebuilt:
        if name.endswith((".md", ".tex")):
            assert rebuilt[name] == committed[name], name


def test_the_committed_reproduction_tests_every_claim_in_full():
    for verdict in judge_claims(read_rows(COMMITTED / "results.csv")):
        assert verdict.measured == verdict.entries, verdict.claim.name


def test_the_readme_counts_the_committed_verdicts():
    counts = Counter(v.outcome for v in judge_claims(read_rows(COMMITTED / "results.csv")))
    readme = " ".join((COMMITTED.parents[1] / "README.md").read_text(encoding="utf-8").split())
    assert counts.keys() <= {"holds", "differs"}
    assert (
        f"{counts.total()} claims, {counts['holds']} hold and {counts['differs']} differ" in readme
    )


def test_a_known_difference_is_counted_and_explained_and_passes_the_check(tmp_path):
    rows = selected(like_the_paper(), study="table5", degree=2, cells=524)
    rows[1]["krylov_steps"] = rows[0]["krylov_steps"]
    assert main(["report", str(write_csv(rows, tmp_path)), "--check"]) == 0
    for page in ("README.md", "index.html", "tables/claims.md", "tables/claims.tex"):
        text = (tmp_path / page).read_text(encoding="utf-8")
        assert "differs" in text and "We do not know the cause." in text
        assert page.startswith("tables") or re.search(r"Of \d+ claims, .*\b1 differs,", text)
    rows[1]["krylov_steps"] *= 3
    assert main(["report", str(write_csv(rows, tmp_path)), "--check"]) == 1


@pytest.mark.parametrize("lost", [slice(None, None, 4), slice(None)], ids=["some", "all"])
def test_a_partial_report_has_every_file_and_lists_what_is_missing(lost, tmp_path):
    rows = like_the_paper() + users_study()
    lose(rows[lost])
    build_report(write_csv(rows, tmp_path), tmp_path)
    files = contents(tmp_path)
    alone = {"tables/study-channel.convergence.tex"} if lost.step else set()
    planned = {file for item in artefacts_for(row["study"] for row in rows) for file in item.files}
    assert files.keys() == planned | {"results.csv", "README.md", "index.html"} | alone
    readme = files["README.md"].decode()
    assert set(re.findall(r"\]\(([^#)]+)\)", readme)) == files.keys() - {"README.md"}
    assert readme.count("\n- Study ") == len(rows[lost])
    for page in ("README.md", "index.html"):
        assert f"{len(rows[lost])} of {len(rows)} solves missing" in files[page].decode()
    for name, content in files.items():
        if name.startswith("tables/") and "claims" not in name:
            assert b"missing" in content, name
            assert not re.search(rb"\bnan\b", content), name


def test_building_piece_by_piece_in_another_process_gives_the_same_bytes(tmp_path):
    csv_path = write_csv(users_study()[:3], tmp_path)
    build_artefact("channel", csv_path, tmp_path)
    build_pages(csv_path, tmp_path)
    pieces = contents(tmp_path)
    script = (
        "import sys; from stokesmethods.cli import main; status = main(sys.argv[1:]); "
        "sys.exit(status or bool({'dolfinx', 'mpi4py', 'petsc4py'} & sys.modules.keys()))"
    )
    other = tmp_path / "another folder"
    subprocess.run([sys.executable, "-c", script, "report", tmp_path, "-o", other], check=True)
    assert contents(other) == pieces


def test_check_fails_when_a_claim_does_and_the_page_leads_with_it(tmp_path, capsys):
    rows = selected(like_the_paper(), study="table4", cells=524)
    assert main(["report", str(write_csv(rows, tmp_path)), "--check"]) == 0
    rows[0]["dofs"] += 7
    assert main(["report", str(write_csv(rows, tmp_path))]) == 0
    assert main(["report", str(tmp_path), "--check"]) == 1
    failure = "7 for table4, HDG, k = 1, ν = 1, 524 cells"
    assert failure in capsys.readouterr().err
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert (
        readme.index("What does not reproduce") < readme.index(failure) < readme.index("Verdicts")
    )


def test_a_failed_claim_is_a_whole_sentence(tmp_path):
    rows = selected(like_the_paper(), study="table4", method="hdg", degree=1)
    rows[-1]["krylov_steps"] = 1.625 * rows[0]["krylov_steps"]
    assert main(["report", str(write_csv(rows, tmp_path)), "--check"]) == 1
    for page in ("README.md", "index.html"):
        text = (tmp_path / page).read_text(encoding="utf-8")
        assert "must be at most 1.5, but is 1.625 for table4, HDG, k = 1." in text


@pytest.mark.parametrize(
    ("share", "words"), [(0.01, "more than"), (0.1, "about as much"), (0.9, "less than")]
)
def test_what_is_said_of_table_5s_savings_follows_the_results(tmp_path, share, words):
    rows = selected(like_the_paper(), study="table5_classical", refine=1)
    for row in rows:
        row["seconds"] = 1 if row["method"] == "hdg" else share
    build_artefact("table5", write_csv(rows, tmp_path), tmp_path)
    text = (tmp_path / "tables/table5.md").read_text(encoding="utf-8")
    assert (
        f"take {share:.2f} of HDG's time. The paper has 0.08 to 0.12, so here they save {words}"
        in text
    )


def test_tidied_headings_are_read_and_lost_ones_are_named(tmp_path):
    path = write_csv(users_study(), tmp_path)
    expected = read_rows(path).values("velocity_error")
    path.write_text(path.read_text().replace("velocity_error,", "Velocity Error,", 1))
    assert read_rows(path).values("velocity_error") == expected
    path.write_text(path.read_text().replace("Velocity Error", "vel. err."))
    with pytest.warns(UserWarning, match="no column velocity_error"):
        read_rows(path)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_released_results_file_still_builds_its_report(tmp_path):
    build_report(Path(__file__).with_name("results_version_1.csv"), tmp_path)
    assert "| 672 | 1.34e-2 |" in (tmp_path / "tables/table1.md").read_text(encoding="utf-8")


def test_a_sweep_shows_what_was_asked_for_and_no_noise(tmp_path):
    rows = [
        solve(
            "design",
            "edg-hdg",
            2,
            0,
            velocity_error=None,
            pressure_error=None,
            warnings="Mind this.",
        )
        | {"geometry:radius": radius, "parameter:Q": rate, "flux:in": -rate, "flux:out": rate}
        | {
            "mean_pressure:in": rate / radius,
            "mean_pressure:out": 0,
            "force_x:in": -1,
            "force_y:in": 1e-14,
        }
        for radius in (1, 2)
        for rate in (3, 1, 2)
    ]
    path = write_csv(rows, tmp_path)
    first = study_figure(read_rows(path)).axes[0]
    assert (first.get_title(), first.get_xlabel()) == ("Pressure drop from “in” to “out”", "Q")
    assert [line.get_ydata().tolist() for line in first.lines] == [[1, 2, 3], [0.5, 1, 1.5]]
    build_report(path, tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert ("Force x" in page, "Force y" in page) == (True, False)
    assert 'Mind this. <span class="note">(6 solves of design)' in page


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "No columns"),
        (b"\x89HDF\r\n", "stokesmethods plot"),
        (b"\xff\x89\r\n", "decode"),
        (b"a,b\n1,2\n", "no column study"),
        (b"study,status,method,degree,refine\n", "no rows"),
        (b"study,status,method,degree,refine\na,ok,cg,1,0\n", "'cg' is not one of"),
        (b"study,status,method,degree,refine\na,ok,hdg,two,0\n", "'two'"),
        (b"study,status,method,degree,refine\na,ok,hdg,1,0\na,ok,hdg\n", "row 2 has no degree"),
    ],
)
def test_unusable_results_are_refused_by_name(content, cause, tmp_path, capsys):
    if content is not None:
        (tmp_path / "results.csv").write_bytes(content)
    assert main(["report", str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert "results.csv" in message


@pytest.mark.parametrize("name", ["README.md", "index.html", "results.csv"])
def test_files_that_are_not_the_reports_are_never_overwritten(name, tmp_path, capsys):
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / name).write_text("mine")
    assert main(["report", str(write_csv(users_study(), tmp_path)), "-o", str(folder)]) == 2
    assert name in capsys.readouterr().err
    assert contents(folder) == {name: b"mine"}


def test_figure1_states_the_slopes_and_draws_guides_of_the_expected_ones(tmp_path):
    rows = selected(like_the_paper(), study="figure1")
    selected(rows, method="hdg", degree=1, refine=5)[0]["velocity_error"] /= 2**0.25
    velocity, pressure = figure1(read_rows(write_csv(rows, tmp_path))).axes
    assert velocity.get_legend_handles_labels()[1][:2] == ["HDG, k = 1: 1.25", "EDG, k = 1: 1.00"]
    for axes, order in ((velocity, 1), (pressure, 1 / 2)):
        (n, error), *_, (finer_n, finer_error) = axes.lines[-1].get_xydata()
        assert finer_error / error == pytest.approx((n / finer_n) ** (order / 2))


def test_a_study_on_one_mesh_is_plotted_against_viscosity(tmp_path):
    rows = [
        solve("sweep", "edg", 2, 1, viscosity=viscosity, velocity_error=None, pressure_error=None)
        | {"force_x:wall": 3 * viscosity, "force_y:wall": 4 * viscosity, "flux:wall": 1e-17}
        for viscosity in (1, 1e-3)
    ]
    panels = study_figure(read_rows(write_csv(rows, tmp_path))).axes
    titles = ["Force in x on “wall”", "Force in y on “wall”", "Seconds"]
    assert [axes.get_title() for axes in panels] == titles
    assert panels[1].lines[0].get_xydata().ravel() == pytest.approx([1, 4, 1e-3, 4e-3])


def test_a_lone_force_that_is_only_solver_noise_gets_no_panel(tmp_path):
    rows = [
        solve("cavity", "edg", 2, refine, velocity_error=None, pressure_error=None)
        | {"force_x:wall": 3e-10, "flux:wall": 1e-17}
        for refine in (0, 1)
    ]
    panels = study_figure(read_rows(write_csv(rows, tmp_path))).axes
    assert [axes.get_title() for axes in panels] == ["Seconds"]


def test_the_committed_validation_holds_and_its_verdicts_follow_its_results(tmp_path):
    results = Path(__file__).parents[2] / "reports/validation/results.csv"
    assert {verdict.outcome for verdict in validation.judge(read_rows(results)).verdicts} == {
        "holds"
    }
    table = pd.read_csv(results, dtype=str, keep_default_na=False)
    table.loc[table["study"] == "validation_wannier", "torque:rotor"] = "-22.807"
    table.to_csv(tmp_path / "results.csv", index=False)
    assert [verdict.claim.name for verdict in check_claims(tmp_path / "results.csv")] == [
        "Wannier: torque"
    ]


def test_an_order_far_above_the_expected_one_is_not_near_it(tmp_path):
    rows = [solve("validation_annulus", "hdg", 2, refine) for refine in (0, 1)]
    assert not check_claims(write_csv(rows, tmp_path))
    rows[1]["velocity_error"] /= 2
    assert [v.claim.name for v in check_claims(write_csv(rows, tmp_path))] == ["annulus"]
