"""A project laid out by `stokesmethods init`, and ways to run and observe it."""

import csv
import os
import re
import subprocess
import sysconfig
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from stokesmethods.cli import main

CHECKOUT = Path(__file__).parents[2]
SCRIPTS = Path(sysconfig.get_path("scripts"))
PATIENCE_SECONDS = 600

SMALL = """\
studies:
  small:
    problem: pressure_robustness
    mesh: ../meshes/square.geo
    refine: [0, 1]
"""


class Project:
    def __init__(self, folder, command=(SCRIPTS / "stokesmethods", "run")):
        self.folder, self.command = folder, command
        # Snakemake's Slurm plugin calls scontrol at every start. Without settings, even empty
        # ones, that would go looking for a cluster.
        self.environment = os.environ | {"SLURM_CONF": os.devnull}

    @classmethod
    def laid_out(cls, parent, config=SMALL):
        project = cls(parent / "a projèct")
        assert main(["init", str(project.folder)]) == 0
        project.configure(config)
        return project

    def configure(self, config):
        (self.folder / "config/quick.yaml").write_text(config, encoding="utf-8")

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [*self.command, *arguments], cwd=self.folder, env=self.environment, **options
        )

    def run(self, *arguments, status=0):
        """Run the workflow, and return all that it printed."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with self.start(*arguments, **pipes) as process:
            try:
                output, _ = process.communicate(timeout=PATIENCE_SECONDS)
            finally:
                kill_family(process)
        assert process.returncode == status, output
        return output

    def pending(self, *arguments):
        """What a run would mesh and solve, and which parts of the report it would build."""
        output = self.run("--dry-run", *arguments)
        return {
            verb.lower(): re.findall(rf"^Job \d+: {verb} (\S+)", output, re.MULTILINE)
            for verb in ("Meshing", "Solving", "Building")
        }

    def kill_when(self, has_come, *arguments):
        """Start a run, and SIGKILL it and all its tasks once `has_come(tasks)` is true."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        with self.start(*arguments) as process:
            try:
                while process.poll() is None and time.monotonic() < deadline:
                    with suppress(psutil.Error, OSError):
                        if has_come(psutil.Process(process.pid).children(recursive=True)):
                            return
                    time.sleep(0.02)
            finally:
                kill_family(process)
        pytest.fail("the moment to kill the run never came")

    def report(self, config="quick"):
        return self.folder / "output/reports" / config

    def rows(self, config="quick"):
        with (self.report(config) / "results.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def column(self, name):
        return [float(row[name]) for row in self.rows()]

    def results(self):
        return sorted((self.folder / "output/solves").glob("[!.]*.h5"))


def kill_family(process):
    """Freeze the whole tree first, so that no member can react to another's death."""
    if process.poll() is not None:
        return
    family = [psutil.Process(process.pid)]
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.suspend()
            family += member.children()
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()


def assert_converges(project):
    """The report of SMALL is there, and shows the third order of the default method."""
    coarse, fine = project.column("velocity_error")
    assert coarse / fine == pytest.approx(8, rel=0.2)
    assert "small" in (project.report() / "index.html").read_text(encoding="utf-8")
