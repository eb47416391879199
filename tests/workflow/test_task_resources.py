"""What solves ask of a machine and of a cluster."""

from dataclasses import replace

import pytest

from stokesmethods import Case
from stokesmethods.cases.study import Settings
from stokesmethods.meshing.size import MeshSize
from stokesmethods.workflow.plan import MeshTask, Solve
from stokesmethods.workflow.resources import WHOLE_MACHINE, Site, is_small

CUBE = MeshSize((164, 807, 1168, 524))
LAPTOP = Site(Settings(), is_cluster=False, cores=2, memory_mb=16_000)
CLUSTER = Site(Settings(launcher="srun", max_ranks=64), is_cluster=True, cores=1, memory_mb=4000)


def cube_solve(refine, ranks=None, timed=False):
    mesh = MeshTask("cube", "cube.geo", refine, CUBE.refined(refine))
    return Solve(Case(problem="cavity_3d", solver="fast", refine=refine), mesh, ranks, timed)


def test_requests_grow_with_the_dofs_and_cover_the_estimate():
    medium, large = (CLUSTER.request(cube_solve(refine)) for refine in (2, 3))
    assert (medium.tasks, medium.mpi, medium.launch) == (1, None, "")
    assert (large.tasks, large.launch) == (10, "srun -n 10")
    cost = cube_solve(3).cost(large.tasks)
    assert large.mem_mb > cost.memory_mb > medium.mem_mb
    assert 60 * large.runtime > cost.seconds


def test_a_retry_gets_more_of_everything():
    first, second = (CLUSTER.request(cube_solve(3), attempt) for attempt in (1, 2))
    assert second.mem_mb >= 2 * first.mem_mb - 1
    assert second.runtime > first.runtime
    assert second.tasks > first.tasks


def test_ranks_stay_within_the_site_unless_a_study_fixes_them():
    assert LAPTOP.request(cube_solve(3)).tasks == 2
    assert CLUSTER.request(cube_solve(4)).tasks == 64
    assert CLUSTER.request(cube_solve(3, ranks=3), attempt=3).tasks == 3


@pytest.mark.parametrize(("solves_that_fit", "run_together"), [(0.5, 1), (1.9, 1), (2.1, 2)])
def test_local_solves_keep_within_the_memory(solves_that_fit, run_together):
    solve = cube_solve(2)
    machine = replace(LAPTOP, memory_mb=solves_that_fit * LAPTOP.request(solve).mem_mb)
    assert WHOLE_MACHINE // machine.request(solve).machine_share == run_together


def test_a_timed_solve_has_the_machine_or_the_node_to_itself():
    solve = cube_solve(0, ranks=1, timed=True)
    assert LAPTOP.request(solve).machine_share == WHOLE_MACHINE
    assert CLUSTER.request(solve).slurm_extra == "--exclusive"
    assert CLUSTER.request(solve).machine_share == 0


def test_only_short_serial_untimed_solves_stay_off_the_queue():
    assert is_small(cube_solve(0), Settings())
    assert not is_small(cube_solve(0), Settings(local_seconds=0))
    for solve in (cube_solve(3), cube_solve(0, ranks=2), cube_solve(0, ranks=1, timed=True)):
        assert not is_small(solve, Settings())
