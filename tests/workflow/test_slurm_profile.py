"""The shipped profile, on a real one-node Slurm."""

import os
import re
import shutil
from pathlib import Path

import pytest
from projects import Project

NEEDED = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip")

CONFIG = """\
studies:
  small: &study {problem: pressure_robustness, mesh: ../meshes/square.geo}
  timed: {<<: *study, refine: 1, timed: true}
  parallel: {<<: *study, refine: 1, ranks: 2}
"""


def test_a_dry_run_shows_what_the_cluster_would_be_asked_for(project):
    project.configure("studies: {large: {problem: cavity_3d, refine: 3}}")
    assert "tasks=10," in project.run("--dry-run", "--profile=workflow/profiles/slurm")
    assert "tasks=2," in project.run("--dry-run", "--cores=2")


def test_slurm_gives_the_local_numbers(project, reference):
    lacking = [name for name in NEEDED if not shutil.which(name)] + ["root"] * (os.geteuid() != 0)
    if lacking and not os.environ.get("STOKESMETHODS_ALL_TESTS"):
        pytest.skip(f"starting a private Slurm needs {', '.join(lacking)}")
    project.configure(CONFIG)
    # Afterwards, list the rule, CPUs and state of each job that Slurm ran.
    script = '"$@" && squeue --noheader --states=all --format="slurm ran %k on %C, %T"'
    with_slurm = (Path(__file__).with_name("with-slurm.sh"), "sh", "-c", script, "sh")
    output = Project(project.folder, (*with_slurm, *project.command)).run(
        "--profile=workflow/profiles/slurm", "--seconds-between-status-checks=1"
    )

    jobs = re.findall(r"slurm ran rule_(\w+?)_wildcards\S+ on (\d), (\w+)", output)
    # The timed solve is serial, but holds both of the node's CPUs.
    assert jobs == [("solve", "2", "COMPLETED")] * 2
    assert project.column("ranks") == [1, 1, 2]
    for column in ("dofs", "velocity_error", "pressure_error"):
        coarse, fine = reference.column(column)
        assert project.column(column) == pytest.approx([coarse, fine, fine], rel=1e-8, abs=0)
