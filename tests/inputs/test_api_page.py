"""The examples in docs/api.md, run as they are printed."""

import re
from pathlib import Path

import pytest

from stokesmethods import read_result

PROJECT = Path(__file__).parents[2]
FIRST, VARYING, FUNCTIONS, RANKS = re.findall(
    r"```python\n(.*?)```", (PROJECT / "docs" / "api.md").read_text(encoding="utf-8"), re.DOTALL
)


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("config", "meshes"):
        Path(folder).symlink_to(PROJECT / folder)


def test_the_first_example(capsys):
    exec(FIRST, {})
    assert float(capsys.readouterr().out) == read_result("kovasznay.h5").metrics["velocity_error"]


def test_varying_a_case():
    exec(VARYING, names := {})
    assert names["result"].fields.at([0.5, 0])[0][0] == pytest.approx([0.5**0.5, 0], abs=1e-3)


def test_functions_as_data():
    exec(FUNCTIONS, names := {})
    lid_velocity = names["solve"](names["case"]).fields.at([0.5, 1])[0][0]
    assert lid_velocity == pytest.approx([1, 0], abs=0.01)


def test_saving_on_rank_0():
    exec(RANKS, {})
    assert read_result("cavity.h5").fields.cells.shape == (524, 4)
