"""The shipped profile, on a real Slurm of one node and of two."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
from projects import Project

from stokesmethods import Case, read_result, solve
from stokesmethods.workflow.allocation import describe

NEEDED = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip")

CONFIG = """\
studies:
  small: &study {problem: pressure_robustness, mesh: ../meshes/square.geo}
  timed: {<<: *study, refine: 1, timed: true}
  parallel: {<<: *study, refine: 1, ranks: 2}
"""

NO_GMSH_IN_JOBS = """\
import os, sys
assert "SLURM_JOB_ID" not in os.environ
sys.path.remove(os.path.dirname(__file__))
del sys.modules["gmsh"]
import gmsh
"""


def test_a_dry_run_shows_what_the_cluster_would_be_asked_for(project):
    project.configure("studies: {large: {problem: cavity_3d, refine: 3}}")
    assert "tasks=10," in project.run("--dry-run", "--profile=workflow/profiles/slurm")
    assert "tasks=2," in project.run("--dry-run", "--cores=2")


def run_on_slurm(project, listed, *arguments):
    """Run the workflow, and then list these fields of each job that Slurm ran."""
    lacking = [name for name in NEEDED if not shutil.which(name)] + ["root"] * (os.geteuid() != 0)
    if lacking and not os.environ.get("STOKESMETHODS_ALL_TESTS"):
        pytest.skip(f"starting a private Slurm needs {', '.join(lacking)}")
    script = f'"$@" && squeue --noheader --states=all --sort=i --format="slurm ran {listed}"'
    with_slurm = (Path(__file__).with_name("with-slurm.sh"), "sh", "-c", script, "sh")
    on_slurm = Project(project.folder, (*with_slurm, *project.command))
    on_slurm.environment = project.environment
    return on_slurm.run(
        "--profile=workflow/profiles/slurm", "--seconds-between-status-checks=1", *arguments
    )


def test_ranks_that_the_user_sets_are_launched(project):
    project.configure("studies: {large: {problem: cavity_3d, refine: 3}}")
    asked = ("--profile=workflow/profiles/slurm", "--set-resources", "solve:tasks=64")
    assert "pmi2 -n 64 stokesmethods" in project.run("--dry-run", "--printshellcmds", *asked)


def test_an_allocation_is_described_to_mpiexec():
    job = " NodeList=n[08-10],big\n  Nodes=n[08-10] CPU_IDs=0-3 Mem=1\n"
    job += "  Nodes=big CPU_IDs=0,2-6 Mem=1"
    variables = describe(job)
    assert (variables["SLURM_NNODES"], variables["SLURM_TASKS_PER_NODE"]) == ("4", "4(x3),6(x1)")


@pytest.mark.parametrize("launcher", ["srun --mpi=pmi2", "mpiexec"])
def test_a_solve_spans_two_nodes_that_cannot_hold_it_alone(project, tmp_path, launcher):
    is_large = launcher != "mpiexec"
    keys = {"problem": "manufactured_3d", "method": "hdg", "refine": 2 * is_large, "solver": "fast"}
    keys |= {"degree": 2 + is_large}
    project.configure(json.dumps({"studies": {"wide": keys | {"ranks": 2, "store_fields": False}}}))
    # The nodes cannot load Gmsh.
    (tmp_path / "gmsh.py").write_text(NO_GMSH_IN_JOBS)
    project.environment |= {
        "NODE_MEMORY_MB": "2100",
        "PYTHONPATH": str(tmp_path),
    }
    if not is_large:  # The first attempt fails.
        (project.folder / "once").write_text(
            '[ -e tried ] && exec mpiexec "$@"; touch tried; exit 1'
        )
        launcher = "sh once"
    output = run_on_slurm(
        project,
        "on %N in %P, nice %y: %T",
        *("--default-resources", "slurm_partition=all", "slurm_extra='--nice=7'"),
        *("--config", f"launcher={launcher}", "--slurm-init-seconds-before-status-checks=2"),
    )
    ends = re.findall(r"slurm ran on node\[1-2\] in all, nice 7: (\w+)", output)
    assert ends == ["FAILED"] * (not is_large) + ["COMPLETED"]
    (stored,) = map(read_result, project.results())
    assert stored.metrics["nodes"] == 2
    assert (stored.metrics["peak_memory_mb"] > 2100) == is_large
    local = solve(Case(**keys, store_fields=False)).metrics
    for name in ("dofs", "velocity_error", "pressure_error"):
        assert stored.metrics[name] == pytest.approx(local[name], rel=1e-7)


def test_slurm_gives_the_local_numbers(project, reference):
    project.configure(CONFIG)
    output = run_on_slurm(project, "%k on %C, %T")

    jobs = re.findall(r"slurm ran rule_(\w+?)_wildcards\S+ on (\d), (\w+)", output)
    # The timed solve is serial, but holds both of the node's CPUs.
    assert jobs == [("solve", "2", "COMPLETED")] * 2
    assert project.column("ranks") == [1, 1, 2]
    for column in ("dofs", "velocity_error", "pressure_error"):
        coarse, fine = reference.column(column)
        assert project.column(column) == pytest.approx([coarse, fine, fine], rel=1e-8, abs=0)
