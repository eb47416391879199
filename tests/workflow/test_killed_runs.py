"""Runs that are killed, and tasks that run side by side."""

import re

import pytest
from projects import CHECKOUT, SMALL, assert_converges

# Writing takes milliseconds, so the writer is held just before its file would become a result.
HOLD_WRITER = """
import signal, sys

def hold(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith(".h5"):
        signal.pause()

sys.addaudithook(hold)
"""


def command_of(task):
    return " ".join(task.cmdline())


def is_meshing(tasks):
    return any(
        "gmsh_worker" in command_of(task) and "generate_mesh" in command_of(task.parent())
        for task in tasks
    )


def is_compiling(tasks):
    return any(task.name() == "cc1" for task in tasks)


def is_solving(tasks):
    """Only a solve under way has loaded code from the compile cache."""
    return any(
        "/stokesmethods/" in region.path and region.path.endswith(".so")
        for task in tasks
        if "stokesmethods solve" in command_of(task)
        for region in task.memory_maps()
        if "/site-packages/" not in region.path
    )


def assert_recovers(project, reference):
    assert not (project.report() / "index.html").exists()
    assert list((project.folder / ".snakemake/locks").glob("*.lock"))
    project.run()
    assert_converges(project)
    for column in ("dofs", "velocity_error", "pressure_error"):
        assert project.column(column) == pytest.approx(reference.column(column), rel=1e-9, abs=0)
    assert not list((project.folder / "output").rglob(".partial-*"))


@pytest.mark.parametrize("moment", [is_meshing, is_solving])
def test_a_killed_run_completes_afterwards(project, reference, moment):
    project.kill_when(moment)
    assert_recovers(project, reference)


def test_a_run_killed_while_compiling_completes_afterwards(project, reference, tmp_path):
    project.environment |= {"XDG_CACHE_HOME": str(tmp_path / "cold"), "TMPDIR": str(tmp_path)}
    project.kill_when(is_compiling)
    assert_recovers(project, reference)


def test_a_half_written_file_is_no_result(project, reference, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HOLD_WRITER)
    project.environment["PYTHONPATH"] = f"{tmp_path}:{CHECKOUT / 'src'}"
    project.kill_when(lambda _: any(project.folder.glob("output/solves/.partial-*")))
    assert not project.results()
    (tmp_path / "sitecustomize.py").unlink()
    assert_recovers(project, reference)


def test_eight_tasks_start_at_once_on_a_cold_compile_cache(project, tmp_path):
    viscosities = [1, 2, 3, 4, 5, 6, 7, 8]
    project.configure(SMALL.replace("refine: [0, 1]", f"degree: 1\n    viscosity: {viscosities}"))
    project.environment["XDG_CACHE_HOME"] = str(tmp_path / "cold")
    output = project.run("--cores", "8", "--verbose")
    assert output.count("Solving", 0, output.index("(Rule: solve")) == 8
    # The default method is pressure-robust, so the viscosity leaves the velocity alone.
    errors = project.column("velocity_error")
    assert errors == pytest.approx([errors[0]] * 8, rel=1e-6)


def test_timed_solves_have_no_neighbours(project):
    timed = SMALL.replace("studies:\n  small", "  timed") + "    timed: true\n    penalty: 30\n"
    project.configure(SMALL + timed)
    output = project.run("--cores", "8", "--verbose")
    events = re.findall(
        r"^(?:Job (\d+): Solving|Finished jobid: (\d+) \(Rule: (solve\w*))", output, re.M
    )
    timed_jobs = {job for _, job, rule in events if rule == "solve"}
    assert len(timed_jobs) == 2
    running = set()
    for started, ended, _ in events:
        running ^= {started or ended}
        assert len(running) == 1 or not running & timed_jobs
