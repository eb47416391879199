"""New environments outside the checkout. These download packages, so they run on request."""

import os
import shutil
import subprocess
import sys

import pytest
from projects import CHECKOUT, SCRIPTS, SMALL, Project, assert_converges

pytestmark = pytest.mark.skipif(
    not os.environ.get("STOKESMETHODS_ALL_TESTS"),
    reason="installs the package anew; set STOKESMETHODS_ALL_TESTS=1",
)


def call(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.fixture
def repository(tmp_path, monkeypatch):
    """The working tree as a new repository, with a small default config."""
    for variable in ("PYTHONDONTWRITEBYTECODE", "PYTHONPATH", "VIRTUAL_ENV"):
        monkeypatch.delenv(variable, raising=False)
    outside = (folder for folder in os.get_exec_path() if folder != str(SCRIPTS))
    monkeypatch.setenv("PATH", os.pathsep.join(outside))
    folder = tmp_path / "a clone"
    names = call("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=CHECKOUT).split("\0")
    for name in names:
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    (folder / "config/quick.yaml").write_text(SMALL)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (("init", "--quiet"), ("add", "."), (*author, "commit", "--message=Start")):
        call("git", *step, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_lays_out_and_runs_a_project(repository, tmp_path, source):
    uv, environment = SCRIPTS / "uv", tmp_path / "an environment"
    package = f"stokesmethods @ git+{repository.as_uri()}"
    if source == "wheel":
        call(uv, "build", "--quiet", "--python", sys.executable, "--out-dir", tmp_path, repository)
        (package,) = tmp_path.glob("*.whl")
    call(uv, "venv", "--quiet", "--python", sys.executable, environment)
    install = (uv, "pip", "install", "--quiet", "--python", environment)
    call(*install, "--constraints", "requirements.txt", package, cwd=repository)
    shutil.rmtree(repository)

    stokesmethods = environment / "bin/stokesmethods"
    project = Project(tmp_path / "a project", (stokesmethods, "run"))
    call(stokesmethods, "init", project.folder)
    project.run()
    assert_converges(project)
    assert len(project.pending("--configfile", "config/paper.yaml", "table1")["solving"]) == 33
    assert (project.folder / "workflow/profiles/slurm/config.yaml").is_file()


def test_an_interrupted_first_installation_heals(repository):
    project = Project(repository, (repository / "run",))
    numpy = "lib/*/site-packages/numpy/__init__.py"
    project.kill_when(lambda _: any((repository / ".venv").glob(numpy)))
    # The worst that a kill can leave: a package that is recorded, but not all there.
    next((repository / ".venv").glob(numpy)).unlink()
    project.run()
    assert_converges(project)
    second = project.run()
    assert "Nothing to be done" in second
    assert "installing" not in second
    assert not call("git", "status", "--porcelain", cwd=repository)
