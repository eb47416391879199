"""What the tables say."""

from collections import Counter

import numpy as np
import pytest
from invented_results import like_the_paper, lose, selected, solve, users_study, write_csv

from stokesmethods.reporting.cycles import last_cycles
from stokesmethods.reporting.reading import read_rows
from stokesmethods.reporting.tables.study import study_tables
from stokesmethods.reproduction.published import published
from stokesmethods.workflow.reports import sections_of


@pytest.fixture
def tables(tmp_path):
    def build(name, rows):
        sections = sections_of(read_rows(write_csv(rows, tmp_path)))
        (section,) = (section for section in sections if section.artefact.name == name)
        return [
            {
                title: [" ".join(cell.text for cell in table.cells(line)) for line in block]
                for title, block in table.blocks.items()
            }
            for table in section.tables
        ]

    return build


def test_the_published_values_have_every_row_of_the_paper():
    sizes = {"table1": 33, "table2": 18, "table3": 30, "table4": 18, "table5": 18}
    assert Counter(line.text("study") for line in published(*sizes)) == sizes
    excused = [line for line in published(*sizes) if line.excused]
    assert len(excused) == 3
    assert all(line.text("note") for line in excused)


def test_table1_shows_the_accurate_error_and_compares_the_papers_rule(tables):
    rows = [
        solve("table1", "hdg", 2, refine, 42, viscosity=0.025)
        | {"velocity_error": u, "velocity_error_paper_rule": u / 2, "pressure_error": p}
        for refine, u, p in ((3, 2e-4, 5e-4), (2, 16e-4, 2e-3))
    ]
    own, beside = tables("table1", rows)
    assert own["HDG"] == [
        "P²–P¹ 672 1.60e-3 – 2.00e-3 – 1.0e-13",
        "P²–P¹ 2,688 2.00e-4 3.00 5.00e-4 2.00 1.0e-13",
    ]
    assert (
        beside["HDG"][1] == "P²–P¹ 2,688 1.00e-4 8.7e-5 1.15 3.00 3.0 5.00e-4 5.2e-4 0.96 2.00 1.9"
    )


def test_table2_has_nothing_from_the_paper_for_another_mesh(tables):
    rows = [
        solve("table2", "edg", 1, 2, 128, viscosity=viscosity, pressure_error=0.02)
        | {"velocity_error": error, "velocity_error_paper_rule": error}
        for viscosity, error in ((1e-6, 2.5), (1, 6e-5))
    ]
    own, beside = tables("table2", rows)
    assert own["P¹–P⁰"] == ["2,048 E-10 6.00e-5 2.00e-2 1.0e-13 2.50e0 2.00e-2 1.0e-13"]
    assert beside["P¹–P⁰"][0] == "2,048 EDG 1 6.00e-5 – – 2.00e-2 – –"


def test_table3_marks_a_missing_solve_and_never_fills_it_from_the_paper(tables):
    rows = like_the_paper()
    selected(rows, study="table3", method="hdg", degree=1, cells=176)[0]["krylov_steps"] = 102
    lose(selected(rows, study="table3", method="edg", degree=1, cells=176))
    own, beside = tables("table3", rows)
    assert own["P¹–P⁰"][0] == "176 1,892 102 missing missing 970 193"
    assert beside["P¹–P⁰"][0] == "176 102 204 0.50 40 missing 177 – 40 193 193 1.00 40"


def test_table5_is_relative_to_our_own_hdg(tables):
    rows = like_the_paper()
    selected(rows, study="table5", method="hdg", degree=2, cells=524)[0]["seconds"] = 4.192
    own, beside, _, fast = (table["P²–P¹"] for table in tables("table5", rows))
    assert own[:2] == [
        "524 HDG 1 (1.91e-3) 1 (30,128) 1 (51) 1 (4.19 s)",
        "524 EDG–HDG 2.50 0.40 0.88 0.10",
    ]
    assert beside[1] == "524 EDG–HDG 3.18e-2 3.18e-2 1.00 0.88 0.88 0.10 0.27"
    assert fast[0].endswith("1 (40) 1 (0.262 s) 16.00")


def test_a_users_study_has_orders_costs_forces_and_fluxes(tables):
    errors, outlet, _, _, costs = tables("channel", users_study())
    errors, outlet, costs = (table["HDG, k = 2"][1] for table in (errors, outlet, costs))
    assert errors == "24 0.204 480 8.51e-3 3.00 4.17e-2 2.00"
    assert costs == "24 480 fast 62 0.048 200 1.0e-13 1.0e-13"
    assert outlet == "24 3.25 -0.5 0.666667"


def test_iterations_of_an_earlier_release_are_never_shown_as_the_steps_of_fast(tables):
    rows = [row | {"krylov_steps": None} for row in like_the_paper() + users_study()]
    assert tables("table3", rows)[1]["P¹–P⁰"][0].startswith("176 204 204 1.00 – 177")
    assert tables("channel", rows)[-1]["HDG, k = 2"][1].startswith("24 480 fast 31 ")


def test_a_study_without_an_exact_solution_has_no_table_of_errors(tables):
    rows = [row | {"velocity_error": None, "pressure_error": None} for row in users_study()]
    assert "8.51e-3" in str(tables("channel", users_study()))
    assert "4.17e-2" not in str(tables("channel", rows))


def test_round_off_has_no_order(tables):
    rows = [solve("pipe", "hdg", 2, refine, velocity_error=1e-15) for refine in (0, 1)]
    assert tables("pipe", rows)[0]["HDG, k = 2"][1] == "24 0.204 480 1.00e-15 – 4.17e-2 –"


def test_a_series_survives_a_missing_solve_and_a_change_of_solver(tables):
    rows = [
        solve("pipe", "hdg", 1, refine, requested_solver="auto", solver=solver)
        for refine, solver in enumerate(("direct", "direct", "fast", "fast"))
    ]
    lose(rows[:1])
    rows[0]["viscosity"] = None
    assert tables("pipe", rows)[0]["HDG, k = 1"][:3] == [
        "refine 0 missing missing missing – missing –",
        "24 0.204 240 4.17e-2 – 2.04e-1 –",
        "96 0.102 960 1.04e-2 2.00 1.02e-1 1.00",
    ]


@pytest.mark.parametrize("has_exact", [True, False])
def test_a_study_over_time_steps_shows_their_order(tmp_path, has_exact):
    def with_step(step):
        errors = {"velocity_error": step**2 if has_exact else None, "pressure_error": None}
        measured = {"force_x:wall": 1 + step**2, "flux:wall": 0, "time_error": step**2}
        timing = {"requested_time_step": step, "time_steps": round(1 / step)}
        return solve("steps", "hdg", 2, 0, **errors, **measured, **timing)

    rows = read_rows(write_csv([with_step(step) for step in (0.025, 0.1, 0.05)], tmp_path))
    table = study_tables(rows)[0]
    (lines,) = table.blocks.values()
    assert table.caption == "Errors and order in time"
    assert [table.cells(line)[0].text for line in lines] == ["0.1", "0.05", "0.025"]
    assert table.cells(lines[-1])[-1].text == "2.00"


def test_only_cycles_that_repeat_are_measured():
    times = np.linspace(0, 20, 700) ** 1.1
    wave = np.sin(2 * np.pi * 0.7 * times)
    assert last_cycles(times, 3 + wave, 4) == pytest.approx(
        {"frequency": 0.7, "greatest": 4}, rel=1e-3
    )
    assert not last_cycles(times, 1e-12 * wave, 1)
    assert not last_cycles(times, np.exp(-times / 3) * wave, 1e-3)
