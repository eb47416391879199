"""Recovery removes what ended processes left, and nothing else, though `flock` excludes nobody."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from stokesmethods.support.processes import Process

LOCK = Path(".snakemake/locks/0.output.lock")
PREAMBLE = """
import fcntl, socket, sys
from pathlib import Path
fcntl.flock = lambda *_: None
socket.gethostname = lambda: sys.argv[1]
from stokesmethods.support.files import written_atomically
from stokesmethods.workflow import recovery
"""
# As the Snakefiles of existing projects have it.
RECOVER = """
if recovery.join_project():
    recovery.remove_partial_files("output")
"""
WRITE = """
with written_atomically(Path("output/solves/result.h5")) as partial:
    partial.write_text("whole")
    print(flush=True)
    sys.stdin.read()
"""
RUN = f"""
recovery.join_project()
Path("{LOCK}").parent.mkdir(exist_ok=True)
Path("{LOCK}").touch()
{WRITE}"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a program on a host, and returns once that is in the middle of writing a file."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:

        def start(program, host):
            command = [sys.executable, "-c", PREAMBLE + program, host]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            assert stack.enter_context(process).stdout.readline()
            return process

        yield start


def recover(host="here"):
    command = [sys.executable, "-c", PREAMBLE + RECOVER, host]
    return subprocess.run(command, check=True, capture_output=True, text=True).stderr


def partial_files():
    return list(Path("output").rglob(".partial-*"))


def kill(process):
    """Leaves a zombie, as where nothing reaps orphans."""
    process.kill()
    os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)


@pytest.mark.parametrize("host", ["here", "there"])
@pytest.mark.parametrize("program", [RUN, WRITE], ids=["run", "lone solve"])
def test_a_live_process_keeps_its_files(start, program, host):
    process = start(program, host)
    recover()
    assert LOCK.exists() == (program == RUN)
    process.communicate()
    assert Path("output/solves/result.h5").read_text() == "whole"


@pytest.mark.parametrize("is_reaped", [False, True])
def test_a_killed_run_is_cleared_at_once_but_not_the_job_that_outlives_it(start, is_reaped):
    start(WRITE, "there")
    of_the_job = partial_files()
    kill(run := start(RUN, "here"))
    if is_reaped:
        run.wait()
    recover()
    assert not list(LOCK.parent.iterdir())
    assert partial_files() == of_the_job


def test_a_run_killed_elsewhere_is_named_and_is_cleared_there(start):
    kill(start(RUN, "login2"))
    warning = recover()
    assert "login2" in warning
    assert "--unlock" in warning
    assert LOCK.exists()
    assert partial_files()
    assert not recover("login2")
    assert not LOCK.exists()
    assert not partial_files()


def test_files_of_an_unknown_owner_stay(start):
    files = [LOCK, Path("output/.partial-0123456789ab.h5")]
    for file in files:
        file.parent.mkdir(parents=True)
        file.touch()
    recover()
    assert all(file.exists() for file in files)


@pytest.mark.parametrize(
    ("difference", "has_ended"),
    [
        ({}, False),
        ({"start_time": "1"}, True),
        ({"boot": "earlier", "namespace": "other"}, True),
        ({"start_time": "1", "namespace": "other"}, False),
        ({"boot": "other", "machine": "other"}, False),
    ],
    ids=["alive", "number reused", "rebooted", "other container", "other machine"],
)
def test_a_process_has_ended_only_if_that_is_certain(difference, has_ended):
    name = Process.current()._replace(**difference).name
    assert Process.named(name).has_ended() == has_ended
