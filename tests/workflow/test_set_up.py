"""When workflow/set-up.sh installs, with a stand-in for uv and a `flock` that excludes nobody."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from projects import CHECKOUT

UV = f"""
if [ "$1" = venv ]; then exec "{sys.executable}" -m venv --without-pip .venv; fi
touch ".venv/packages-of-$HOSTNAME"
echo installing
read -r line || true
"""
COMMAND = (CHECKOUT / "workflow/set-up.sh", "requirements.txt")


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    Path("src").mkdir()
    for name in ("requirements.txt", "requirements-dev.txt", "pyproject.toml"):
        Path(name).write_text("first")
    for name, script in (("uv", UV), ("flock", "")):
        Path(name).write_text(f"#!/bin/sh\n{script}")
        Path(name).chmod(0o755)


def set_up(requirements="requirements.txt", host="here", status=0):
    environment = os.environ | {"HOSTNAME": host}
    done = subprocess.run(
        [COMMAND[0], requirements], env=environment, input="", capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    return done.stderr


@contextmanager
def installing(host):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen(COMMAND, env=os.environ | {"HOSTNAME": host}, **options) as process:
        assert process.stdout.readline()
        yield process
        process.communicate()


def test_an_installation_on_another_node_is_left_to_finish():
    with installing("there"):
        assert "on there is installing" in set_up(status=1)
    assert Path(".venv/packages-of-there").exists()
    assert not set_up()


def test_without_locks_an_installation_is_left_alone_until_it_is_killed():
    Path("flock").write_text("#!/bin/sh\nexit 1")
    with installing("here") as process:
        assert "on here is installing" in set_up(status=1)
        os.killpg(process.pid, signal.SIGKILL)
    Path(".venv/half-a-package").touch()
    set_up()
    assert not Path(".venv/half-a-package").exists()


def test_pins_that_the_other_requirements_replaced_are_installed_again():
    set_up()
    set_up("requirements-dev.txt")
    assert not set_up()
    for pins, requirements in (("second", "requirements-dev.txt"), ("first", "requirements.txt")):
        for file in Path().glob("requirements*.txt"):
            file.write_text(pins)
        assert "installing" in set_up(requirements)


def test_packages_of_another_python_version_are_installed_again():
    set_up()
    next(Path(".venv/lib").iterdir()).rename(".venv/lib/python3.0")
    assert "installing" in set_up()


def test_an_environment_that_a_run_elsewhere_may_use_is_not_rebuilt():
    set_up(host="there")
    Path(".venv/installed-at").write_text("/where/the/other/node/mounts/it")
    Path(".snakemake/locks").mkdir(parents=True)
    Path(".snakemake/locks/other.run").write_text("there\n")
    assert "a run on there" in set_up(status=1)
    assert Path(".venv/packages-of-there").exists()
