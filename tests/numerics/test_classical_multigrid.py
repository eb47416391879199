"""Our V-cycle on PyAMG's levels is PyAMG's own."""

import numpy as np
import pyamg
import pytest

from stokesmethods import Case, solve
from stokesmethods.solvers.preconditioners.classical import ClassicalMultigrid


@pytest.mark.parametrize(("problem", "method"), [("cavity_2d", "hdg"), ("cavity_3d", "edg")])
def test_the_cycles_agree_with_pyamgs_and_are_symmetric(problem, method, monkeypatch):
    ours, theirs = [], []
    build, coarsen = ClassicalMultigrid.__init__, pyamg.ruge_stuben_solver

    def recorded_build(self, *arguments):
        build(self, *arguments)
        ours.append(self)

    def recorded_coarsening(matrix, **options):
        theirs.append(coarsen(matrix, **options, coarse_solver="splu"))
        return theirs[-1]

    monkeypatch.setattr(ClassicalMultigrid, "__init__", recorded_build)
    monkeypatch.setattr(pyamg, "ruge_stuben_solver", recorded_coarsening)
    solve(Case(problem=problem, method=method, solver="paper-gmres", multigrid="classical"))

    assert len(ours) == 2  # For ū and for p̄.
    for cycles, hierarchy in zip(ours, theirs, strict=True):
        a, b, of_a, of_b = np.random.default_rng(0).random((4, hierarchy.levels[0].A.shape[0]))
        cycles.solve(a, of_a)
        cycles.solve(b, of_b)
        expected = hierarchy.solve(a, tol=0, maxiter=4)
        # Our matrices are stored in single precision.
        assert np.linalg.norm(of_a - expected) < 1e-4 * np.linalg.norm(expected)
        assert b @ of_a == pytest.approx(a @ of_b, rel=1e-6)
