"""Repeating, resuming and judging measurements, with no solves."""

import math

import pytest

from benchmarks import measurements
from benchmarks.against_peers import time_to_error
from benchmarks.findings import Target
from benchmarks.measurements import Measurements
from benchmarks.runs import BEFORE, NGSOLVE_IMEX, OURS, Caps, Run


@pytest.fixture
def queue(monkeypatch):
    """The samples that the next runs will give."""
    samples = []
    common = {"status": "ok", "process_seconds": 1.0}
    monkeypatch.setattr(measurements, "execute", lambda run, caps: common | samples.pop(0))
    return samples


@pytest.fixture
def reopen(tmp_path):
    return lambda: Measurements(tmp_path / "measurements.csv", Caps())


def test_short_runs_take_the_best_of_three_after_warming_up(queue, reopen):
    queue += [{"seconds": 0.1, "seconds_compilation": 2.0}, *({"seconds": s} for s in (3, 1, 2))]
    assert reopen().best(Run())["seconds"] == 1
    assert not queue


def test_a_long_run_is_measured_once_until_the_code_changes(queue, reopen, monkeypatch):
    queue += [{"seconds": 50.0}, {"seconds": 60.0}]
    assert reopen().best(Run())["seconds"] == 50
    assert reopen().best(Run())["seconds"] == 50
    monkeypatch.setattr(measurements, "_checksum", lambda run: "changed")
    assert reopen().best(Run())["seconds"] == 60


@pytest.mark.parametrize(("program", "second"), [(OURS, 60), (BEFORE, 50), (NGSOLVE_IMEX, 50)])
def test_an_edit_to_the_package_repeats_only_our_runs(
    queue, reopen, monkeypatch, tmp_path, program, second
):
    def seconds(source):
        (tmp_path / "__init__.py").write_text(source)
        measurements._source.cache_clear()
        measurements._checksum.cache_clear()
        return reopen().best(Run(program, "dfg_2d3"))["seconds"]

    monkeypatch.setattr(measurements.stokesmethods, "__file__", str(tmp_path / "__init__.py"))
    queue += [{"seconds": 50.0}, {"seconds": 60.0}]
    assert [seconds("one"), seconds("another")] == [50, second]


def test_a_cold_or_long_run_is_not_repeated_for_having_compiled(queue, reopen):
    queue += [{"seconds": s, "seconds_compilation": 2.0} for s in (1.0, 50.0)]
    assert reopen().once(Run(cold=True))["seconds"] == 1
    assert reopen().once(Run())["seconds"] == 50


def test_a_capped_run_stands_until_its_cap_is_raised(queue, reopen):
    queue += [{"status": "capped", "seconds": 90.1}, {"seconds": 120.0}]
    for cap, seconds in ((90, 90.1), (90, 90.1), (None, 120)):
        assert reopen().once(Run(BEFORE, cap_seconds=cap))["seconds"] == seconds


def test_a_failed_run_has_no_figures_and_is_tried_again(queue, reopen):
    queue += [{"status": "failed", "note": "no convergence"}, {"seconds": 50.0}]
    assert math.isnan(reopen().best(Run())["seconds"])
    assert reopen().best(Run())["seconds"] == 50


@pytest.mark.parametrize(
    ("value", "lower_bound", "verdict"),
    [
        (10, False, "met"),
        (9.9, False, "missed"),
        (math.nan, False, "missed"),
        (12, True, "met"),
        (8, True, "undecided"),
    ],
)
def test_verdicts(value, lower_bound, verdict):
    assert Target("ratio", value, "≥", 10, lower_bound).verdict == verdict


@pytest.mark.parametrize(("goal", "text"), [(1e-2, "10"), (1e-4, "> 100"), (1, "< 1")])
def test_time_to_error_interpolates_but_never_extrapolates(goal, text):
    samples = [
        {"status": "ok", "velocity_error": 1e-1, "seconds": 1},
        {"status": "ok", "velocity_error": 1e-3, "seconds": 100},
        {"status": "capped", "seconds": 150},
    ]
    assert time_to_error(samples, goal) == text
