"""Errors computed by an independent NumPy implementation of the same discretisation."""

import csv
from math import log
from pathlib import Path

import pytest
from small_flows import metrics

ROWS = list(
    csv.DictReader(
        line
        for line in Path(__file__).with_name("reference_errors.csv").read_text().splitlines()
        if not line.startswith("#")
    )
)
COARSEST = {"kovasznay": (42, 4), "pressure_robustness": (128, 4), "manufactured_3d": (524, 8)}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[:6]))
def test_errors_and_dofs(row):
    cells, growth = COARSEST[row["problem"]]
    found = metrics(
        **{key: row[key] for key in ("problem", "method", "degree", "viscosity")},
        refine=round(log(int(row["cells"]) / cells, growth)),
    )
    assert (found["cells"], found["dofs"]) == (int(row["cells"]), int(row["dofs"]))
    for name in ("velocity_error", "pressure_error"):
        assert found[name] == pytest.approx(
            float(row[name]), rel=float(row["rel_tolerance"]), abs=0
        )


def test_the_papers_quadrature_rule_under_reports_the_error():
    found = metrics(problem="pressure_robustness", refine=2, method="hdg", degree=2)
    assert found["velocity_error_paper_rule"] == pytest.approx(4.70e-7, rel=2e-3)
