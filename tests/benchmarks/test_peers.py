"""The peers solve the problems that they are timed on."""

from dataclasses import replace
from importlib.util import find_spec

import pytest

from benchmarks.runs import (
    BY_RANK,
    NGSOLVE,
    NGSOLVE_IMEX,
    NGSOLVE_SPHERE,
    PRESSURE_CORRECTION,
    TAYLOR_HOOD,
    Caps,
    Run,
    execute,
)
from benchmarks.sphere import DRAG

needs_ngsolve = pytest.mark.skipif(
    not find_spec("ngsolve"), reason='NGSolve is missing: pip install -e ".[benchmarks]"'
)


@needs_ngsolve
@pytest.mark.parametrize(
    ("method", "solver", "velocity_error", "pressure_error"),
    [
        # From an independent NumPy implementation, on the 524 cells of cube.geo at k = 1.
        ("hdg", "block", 1.6153e-01, 4.2598e00),
        ("edg", "cholesky", 3.7056e-01, 5.0916e00),
        ("edg-hdg", "bddc", 3.7648e-01, 1.3661e01),
    ],
)
def test_ngsolve_reaches_the_reference_errors(method, solver, velocity_error, pressure_error):
    sample = execute(Run(NGSOLVE, method=method, degree=1, solver=solver, cores=1), Caps())
    assert sample["status"] == "ok", sample
    assert sample["residual"] <= 1e-12
    assert sample["velocity_error"] == pytest.approx(velocity_error, rel=5e-3)
    assert sample["pressure_error"] == pytest.approx(pressure_error, rel=5e-3)


@needs_ngsolve
def test_ngsolve_finds_our_cavity_flow():
    ours = execute(Run(case="cavity_2d", cores=1), Caps())
    theirs = execute(Run(NGSOLVE, "cavity_2d", solver="cholesky", cores=1), Caps())
    assert theirs["velocity_norm"] == pytest.approx(ours["velocity_norm"], rel=1e-9)


@needs_ngsolve
def test_ngsolve_finds_the_spheres_drag_with_either_solver():
    run = Run(NGSOLVE_SPHERE, "sphere", degree=4, cores=1, keys="geometry: {near: 0.35, far: 0.8}")
    direct, iterative = (
        execute(replace(run, solver=solver), Caps())["force_x:sphere"]
        for solver in ("sparsecholesky", "bddc")
    )
    assert direct == pytest.approx(DRAG, rel=1e-2)
    assert iterative == pytest.approx(direct, rel=1e-4)


@pytest.mark.parametrize(
    ("program", "solver"),
    [
        (PRESSURE_CORRECTION, "petsc"),
        pytest.param(NGSOLVE_IMEX, "sparsecholesky", marks=needs_ngsolve),
    ],
)
def test_the_unsteady_peers_find_our_drag(program, solver):
    keys = "{geometry: {near: 0.03, far: 0.15}, time: {end: 0.2, step: 0.004}}"
    run = Run(case="dfg_2d3", degree=4, solver="direct", cores=1, keys=keys)
    ours, theirs = (
        execute(each, Caps())["force_x:cylinder"]
        for each in (run, replace(run, program=program, solver=solver))
    )
    assert theirs == pytest.approx(ours, rel=1e-2)


def test_the_memory_of_each_rank_adds_up():
    sample = execute(Run(BY_RANK, "cavity_2d", store_fields=True, from_file=True), Caps())
    both = sample["first_rank_mb"] + sample["other_rank_mb"]
    assert both == pytest.approx(sample["peak_memory_mb"], rel=0.1)


def test_taylor_hood_converges_at_third_order():
    coarse, fine = (
        execute(Run(TAYLOR_HOOD, "pressure_robustness", refine, solver=solver, cores=cores), Caps())
        for refine, solver, cores in ((0, "gamg", 1), (1, "p-multigrid", 2))
    )
    assert fine["residual"] <= 1e-12
    assert coarse["velocity_error"] / fine["velocity_error"] == pytest.approx(8, rel=0.15)


@needs_ngsolve
def test_a_peer_is_stopped_at_its_memory_cap():
    run = Run(NGSOLVE, refine=1, method="hdg", degree=3, solver="cholesky", cores=1)
    sample = execute(run, Caps(gigabytes=0.001))
    assert sample["status"] == "capped"
    assert "velocity_error" not in sample
