"""Known digits, changes between solves, and the verdicts on the error estimate."""

from math import inf

import pytest
from invented_results import selected, solve, users_study, write_csv

from stokesmethods.reporting.reading import read_rows
from stokesmethods.reporting.tables.study import study_tables
from stokesmethods.reproduction import estimates
from stokesmethods.workflow.reports import build_report


def texts(rows, folder, caption):
    (table,) = (t for t in study_tables(read_rows(write_csv(rows, folder))) if caption in t.caption)
    return [[cell.text for cell in table.cells(line)] for line in next(iter(table.blocks.values()))]


def test_tables_have_the_known_digits(tmp_path):
    rows = selected(users_study(), method="hdg", degree=1)
    rows[0]["estimated_error"] = 0.05
    rows[1] |= {"uncertainty_force:outlet": inf, "uncertainty_flux:outlet": 2e-8}
    assert [line[1:] for line in texts(rows, tmp_path, "On the boundary")] == [
        ["4.0", "-0.5", "0.67"],
        ["no limit", "no limit", "0.66666667"],
        ["3.0625", "-0.5", "0.666667"],
    ]


def test_a_study_says_how_far_each_answer_moved(tmp_path):
    by_refine = texts(users_study(), tmp_path, "moved with “refine”")
    assert by_refine[0] == ["Force x on “outlet”", "2.3e-1", "6.0e-2"]
    assert texts(users_study(), tmp_path, "moved with “degree”")[0][1:] == ["0.0e0"]


def known_flows(estimate=2e-3, uncertainty=2e-3, accuracy=1e-2):
    """Each is 0.1% off."""
    rows = []
    for study, flow in estimates.FLOWS.items():
        row = solve(study, "edg-hdg", 2, 0) | {flow.column: 1.001 * flow.value}
        stated = {flow.uncertainty_column: uncertainty * abs(flow.value)}
        rows += [
            row | {"estimated_error": estimate},
            row | stated | {"requested_accuracy": accuracy},
        ]
    return rows


@pytest.mark.parametrize(
    ("changes", "failing"),
    [
        ({}, []),
        ({"estimate": 0.49e-3}, ["estimate_bounds"]),
        ({"estimate": 3.1e-3}, ["estimate_is_sharp"]),
        ({"accuracy": 0.9e-3}, ["accuracy_met"]),
        ({"uncertainty": 0.9e-3}, ["uncertainty_covers"]),
    ],
)
def test_each_claim_on_the_estimate_can_fail(tmp_path, changes, failing):
    rows = read_rows(write_csv(known_flows(**changes), tmp_path))
    outcomes = {claim.name: claim.judge(rows).outcome for claim in estimates.CLAIMS}
    assert outcomes == {name: "fails" if name in failing else "holds" for name in outcomes}


def test_the_flows_share_one_section(tmp_path):
    build_report(write_csv(known_flows(), tmp_path), tmp_path)
    tables = {path.name for path in (tmp_path / "tables").glob("*.md")}
    assert tables == {"claims.md", "validation_estimates.md"}
