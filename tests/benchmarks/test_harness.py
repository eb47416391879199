"""Repeating, resuming and judging measurements, with no solves."""

import math

import pytest

from benchmarks import measurements
from benchmarks.against_peers import time_to_error
from benchmarks.findings import Target
from benchmarks.measurements import Measurements
from benchmarks.runs import Caps, Run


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
    monkeypatch.setattr(measurements, "_checksum", lambda program: "changed")
    assert reopen().best(Run())["seconds"] == 60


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
