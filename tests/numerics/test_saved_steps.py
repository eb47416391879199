"""No finished step is lost, and no other run's is served."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from small_flows import box, write_box

from stokesmethods import load_case, read_result, solve
from stokesmethods.cli import main
from stokesmethods.driver.unsteady import checkpoints
from stokesmethods.results.steps import steps_of_folder, steps_of_result
from stokesmethods.runtime import sources

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FLOW = {
    "mesh": "box.msh",
    "density": 1,
    "exact": {"velocity": ["sin(2*t) * y^2", "0"], "pressure": "x * t"},
    "time": {"end": 0.6, "step": 0.1, "save_every": 2},
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    write_box(Path("box.msh"), *box(2, 2))


def write_case(time=(), **changes):
    keys = FLOW | changes | {"time": FLOW["time"] | dict(time)}
    Path("case.yaml").write_text(json.dumps(keys))
    return load_case("case.yaml")


def run(output="f.h5", **changes):
    write_case(**changes)
    return main(["solve", "case.yaml", "-o", output])


def steps_taken(case, stop_at=None, stop=KeyboardInterrupt):
    taken = []

    def progress(phase, step, _):
        if phase.startswith("t = "):
            taken.append(step)
            if step == stop_at:
                raise stop

    if stop_at:
        with pytest.raises(stop):
            solve(case, progress=progress, steps="f.steps")
    else:
        solve(case, progress=progress, steps="f.steps").save("f.h5")
    return taken


def described(paths):
    found = [read_result(path).metrics for path in paths]
    return [(metrics["viscosity"], round(metrics["time"], 9)) for metrics in found]


def whole_run(viscosity):
    return [(viscosity, time) for time in (0.2, 0.4, 0.6)]


def contents(folder="f.steps"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def times_in(pvd):
    return [float(entry.get("timestep")) for entry in ElementTree.parse(pvd).iter("DataSet")]


@pytest.mark.parametrize("typo", [{"viscosity": "x - 0.5"}, {"force": ["log(x - 0.5)", 0]}])
def test_a_refused_rerun_changes_nothing(typo):
    assert run() == 0
    before = contents()
    assert run(**typo) == 2
    assert contents() == before


@pytest.mark.parametrize("names", [("nu0.01", "nu0.02"), ("f", "f.h5"), ("f.h5", "f.hdf5")])
def test_results_with_like_names_keep_their_own_steps(names):
    for viscosity, name in enumerate(names, 1):
        assert run(name, viscosity=viscosity) == 0
    for viscosity, name in enumerate(names, 1):
        assert described(steps_of_result(Path(name))) == whole_run(viscosity)


def test_a_result_is_not_given_the_steps_of_an_earlier_case(capsys):
    assert run() == 0
    solve(write_case(viscosity=2)).save("f.h5")
    assert main(["export", "f.h5", "-o", "f.pvd"]) == 2
    assert "only those of another run" in capsys.readouterr().err
    assert not Path("f.pvd").exists()


def test_a_killed_run_exports_and_leaves_the_last_result_its_steps(capsys):
    assert run() == 0
    steps_taken(write_case(viscosity=2), stop_at=5)
    assert main(["export", "f.h5", "-o", "f.pvd"]) == 0
    assert times_in("f.pvd") == pytest.approx([0.2, 0.4, 0.6])
    assert described(steps_of_result(Path("f.h5"))) == whole_run(1)
    assert main(["export", "f.steps"]) == 0
    assert times_in("f.pvd") == pytest.approx([0.2, 0.4])
    assert len(list(Path("f-series").iterdir())) == 4
    assert described(steps_of_folder(Path("f.steps"))) == whole_run(2)[:2]
    Path("f.h5").unlink()
    assert main(["export", "f.h5", "-o", "f.pvd"]) == 2
    assert "export f.steps" in capsys.readouterr().err


def test_a_run_that_was_set_aside_resumes():
    steps_taken(write_case(), stop_at=5)
    steps_taken(write_case(viscosity=2), stop_at=3)
    assert steps_taken(write_case()) == [5, 6]
    assert described(sorted(Path("f.steps").rglob("*.h5"))) == whole_run(1)


def test_steps_that_name_no_run_are_matched_by_their_case():
    assert run() == 0
    Path("f.steps/end.checkpoint").unlink()
    for path in [Path("f.h5"), *Path("f.steps").iterdir()]:
        replace(read_result(path), run=None).save(path)
    steps_taken(write_case(viscosity=2), stop_at=3)
    assert described(steps_of_result(Path("f.h5"))) == whole_run(1)
    solve(write_case(viscosity=3)).save("f.h5")
    assert main(["export", "f.h5", "-o", "f.pvd"]) == 2


@pytest.mark.parametrize(("end", "steps"), [(1, [7, 8, 9, 10]), (0.85, [7, 8, 9]), (0.601, [7])])
def test_a_later_end_goes_on_from_the_last_step(end, steps, caplog):
    assert run() == 0
    before = {path: data for path, data in contents().items() if path.suffix == ".h5"}
    longer = write_case(time={"end": end})
    assert steps_taken(longer) == steps
    assert "resuming from t = 0.6" in caplog.text
    assert before.items() <= contents().items()
    assert described(steps_of_result(Path("f.h5")))[-1] == (1, end)
    extended, unbroken = read_result("f.h5").metrics, solve(longer).metrics
    assert len(extended["history"]["time"]) == steps[-1]
    assert extended["velocity_error"] < 1.5 * unbroken["velocity_error"] < 1e-4


def test_a_result_that_was_never_written_costs_no_step():
    case = write_case(time={"save_every": 100})
    lost = solve(case, steps="f.steps")
    assert steps_taken(case) == []
    found = read_result("f.h5")
    assert found.metrics == lost.metrics
    np.testing.assert_array_equal(found.fields.velocity, lost.fields.velocity)
    assert steps_taken(case) == [1, 2, 3, 4, 5, 6]


def test_an_earlier_end_starts_again_and_the_command_says_when_it_resumes(capsys):
    steps_taken(write_case(), stop_at=5)
    assert run() == 0
    assert "stokesmethods: resuming from t = 0.4" in capsys.readouterr().err
    assert steps_taken(write_case(time={"end": 0.3})) == [1, 2, 3]


def test_a_checkpoint_does_not_survive_an_edit_of_the_stepper(tmp_path, monkeypatch, caplog):
    package = shutil.copytree(sources.PACKAGE, tmp_path / "package")
    monkeypatch.setattr(sources, "PACKAGE", package)
    steps_taken(write_case(), stop_at=3)
    assert steps_taken(write_case(), stop_at=5) == [3, 4, 5]
    with (package / "solvers" / "stepping.py").open("a") as file:
        file.write("_MOST_CORRECTIONS = 3\n")
    assert steps_taken(write_case())[0] == 1
    assert "another case or version" in caplog.text


def test_a_checkpoint_that_cannot_be_read_costs_no_step(capsys):
    steps_taken(write_case(), stop_at=5)
    checkpoint = Path("f.steps/checkpoint.h5")
    checkpoint.write_bytes(checkpoint.read_bytes()[:2000])
    before = contents()
    assert run() == 1
    assert f"{checkpoint}: it is damaged" in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize("save_every", [None, 2])
def test_sigterm_leaves_a_checkpoint_of_the_last_whole_step(save_every, monkeypatch, capsys):
    def record(self, *arguments, real=checkpoints.History.record):
        if len(self.rows) == 3:
            signal.raise_signal(signal.SIGTERM)
        real(self, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints.History, "record", record)
        assert run(time={"save_every": save_every}) == 143
    said = [line for line in capsys.readouterr().err.splitlines() if not line.startswith("[")]
    assert said == ["stokesmethods: terminated by SIGTERM; the same command resumes from t = 0.3"]
    case = write_case(time={"save_every": save_every})
    assert steps_taken(case) == [4, 5, 6]
    found, expected = read_result("f.h5").fields.velocity, solve(case).fields.velocity
    np.testing.assert_allclose(found, expected, atol=1e-7)
    assert not Path("f.steps/checkpoint.h5").exists()


def before_each_change(patch, action):
    """Call `action` before anything in the working folder is renamed or removed."""
    folder = Path.cwd()
    for method in (Path.replace, Path.unlink, Path.rmdir):

        def changing(path, *arguments, real=method, **keywords):
            if path.exists() and path.resolve().is_relative_to(folder):
                action()
            return real(path, *arguments, **keywords)

        patch.setattr(Path, method.__name__, changing)


def assert_nothing_is_lost(finished):
    """Of a run with viscosity 2 that has saved `finished` steps, over one with viscosity 1."""
    owner = read_result("f.h5").metrics["viscosity"]
    assert described(steps_of_result(Path("f.h5"))) == whole_run(owner)
    assert set(whole_run(2)[:finished]) <= set(described(Path("f.steps").rglob("step-*.h5")))
    taken = steps_taken(write_case(viscosity=2))
    assert owner == 2 or not taken or taken[0] > 2 * (finished - 1)
    assert described(steps_of_result(Path("f.h5"))) == whole_run(2)


def steps_saved():
    return sum(viscosity == 2 for viscosity, _ in described(Path("f.steps").glob("step-*.h5")))


def test_a_kill_at_any_point_loses_no_step(tmp_path, monkeypatch):
    assert run() == 0
    remains = []

    def copy():
        remains.append((shutil.copytree(".", tmp_path / str(len(remains))), steps_saved()))

    with monkeypatch.context() as patch:
        before_each_change(patch, copy)
        assert run(viscosity=2) == 0
    assert len(remains) > 12
    for folder, finished in remains:
        monkeypatch.chdir(folder)
        assert_nothing_is_lost(finished)


def test_a_failed_write_at_any_point_loses_no_step(tmp_path, monkeypatch):
    assert run() == 0
    for point in count():
        monkeypatch.chdir(shutil.copytree(tmp_path / "work", tmp_path / str(point)))
        changes, finished = count(), []

        def fail(point=point, changes=changes, finished=finished):
            if next(changes) == point:
                finished.append(steps_saved())
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with monkeypatch.context() as patch:
            before_each_change(patch, fail)
            status = run(viscosity=2)
        assert (status == 0) == (read_result("f.h5").metrics["viscosity"] == 2)
        assert_nothing_is_lost(*finished)
        if status == 0:
            break
    assert point > 9


def test_a_damaged_step_is_kept_and_a_missing_one_is_named():
    assert run() == 0
    Path("f.steps/step-0000002.h5").write_text("damaged")
    assert run(time={"end": 0.8, "save_every": None}) == 0
    assert main(["export", "f.h5", "-o", "f.pvd"]) == 1
    Path("f.steps/step-0000002.h5").unlink()
    with pytest.warns(UserWarning, match="missing from f.steps, first step-0000002.h5"):
        assert described(steps_of_result(Path("f.h5"))) == [(1, 0.4), (1, 0.6), (1, 0.8)]


def test_a_folder_that_is_in_use_is_left_alone():
    second = []

    def progress(phase, step, _):
        if phase.startswith("t = ") and step == 5:
            write_case(viscosity=2)
            command = [Path(sys.executable).with_name("stokesmethods"), "solve", "case.yaml"]
            second.append(subprocess.run([*command, "-o", "f.h5"], capture_output=True, text=True))

    solve(write_case(), progress=progress, steps="f.steps").save("f.h5")
    assert f"process {os.getpid()} is still saving steps" in second[0].stderr
    assert described(steps_of_result(Path("f.h5"))) == whole_run(1)


def test_data_that_go_wrong_later_are_refused_with_the_time(capsys):
    assert run(force=["sqrt(0.25 - t)", 0]) == 2
    assert "in the step after t = 0.2, force is not finite" in capsys.readouterr().err


def test_a_saved_step_is_not_called_steady(capsys):
    assert run() == 0
    assert main(["plot", "f.steps/step-0000002.h5", "--history"]) == 2
    assert "the step that was saved at t = 0.2" in capsys.readouterr().err


@pytest.mark.parametrize("output", ["out.csv", "out.vtu"])
def test_export_names_every_file_that_it_writes(output, capsys):
    assert run(lines={"a": {"start": [0, 0.5], "end": [1, 0.5]}}) == 0
    assert main(["export", "f.h5", "-o", output]) == 0
    written, said = sorted(map(str, Path().glob("out*"))), capsys.readouterr().out.split()
    assert len(written) == 2
    assert set(written) <= set(said)
