"""The sections make their tables and targets from samples, with no solves."""

import json
import math

import pytest

from benchmarks import dfg, inputs, measurements, vessel
from benchmarks.__main__ import SECTIONS
from benchmarks.measurements import Measurements
from benchmarks.runs import BEFORE, OURS, Caps, case_of
from stokesmethods.cases.case import load_case

NAMES = (
    *("porous", "time-steps", "layers", "stenosis", "stenosis-meshes", "pulse", "pulse-forces"),
    *("dfg-2d3", "dfg-3d1z", "plain-stokes", "first-solve", "reynolds", "general-cells", "ffcx"),
    *("heartbeat", "permeability"),
)
COUNTS = ("cells", "dofs", "iterations", "nonlinear_iterations", "time_steps", "peak_memory_mb")
FAILED = {"status": "failed", "note": "no convergence"}


@pytest.fixture
def section(tmp_path, monkeypatch):
    """Runs a section on samples that meet every target, or on what `changes` makes of them."""
    monkeypatch.setattr(inputs, "checkout", lambda commit: measurements.FOLDER.parent)

    def findings(name, changes=lambda run: None):
        def execute(run, caps):
            (path := tmp_path / "case.yaml").write_text(json.dumps(case_of(run)))
            load_case(path)
            return changes(run) or (
                {"status": "ok", "process_seconds": 1.0, "seconds_compilation": 0.0}
                | {"seconds": 1.0 if run.program == OURS else 10.0}
                | dict.fromkeys(COUNTS, 10)
                | {quantity.key: quantity.force for quantity in (*dfg.STEADY, *dfg.UNSTEADY)}
                | {"flux_imbalance": 0.0, "permeability_asymmetry": 0.0}
                | {"force_history": '{"wall": [[1, 0, 0]]}'}
            )

        monkeypatch.setattr(measurements, "execute", execute)
        return SECTIONS[name](Measurements(tmp_path / "measurements.csv", Caps(), repeats=1))

    return findings


@pytest.mark.parametrize("name", NAMES)
def test_good_samples_meet_the_targets(section, name):
    findings = section(name)
    assert "|" in findings.markdown()
    assert all(target.verdict == "met" for target in findings.targets)


@pytest.mark.parametrize("name", NAMES)
def test_failed_runs_miss_the_targets(section, name):
    findings = section(name, lambda run: FAILED)
    assert "–" in findings.markdown()
    assert all(target.verdict == "missed" for target in findings.targets)


def test_a_capped_run_before_gives_a_lower_bound(section):
    capped = {"status": "capped", "seconds": 5.0, "note": "stopped"}
    (target,) = section("stenosis", lambda run: run.program == BEFORE and capped).targets
    assert (target.value, target.verdict) == (5, "undecided")


def test_the_gap_in_forces_is_relative_to_each_boundarys_greatest():
    ours, theirs = (
        {"status": "ok", "force_history": json.dumps({"a": [[0, y], [2, 0]], "b": [[9, 9]] * 2})}
        for y in (0.5, 0)
    )
    assert vessel.force_gap(ours, theirs) == 0.25
    assert math.isnan(vessel.force_gap(ours, FAILED))
