"""The options of `multigrid: boomeramg`, on a real hypre: that of Debian's petsc4py."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from stokesmethods import Case, solve
from stokesmethods.solvers.preconditioners import algebraic

PACKAGES = sorted(Path("/usr/lib/petscdir").glob("petsc*/*-real/lib/python3/dist-packages"))
PROGRAM = """
import json, sys, numpy as np
from petsc4py import PETSc
stored = np.load(sys.argv[1])
matrix = PETSc.Mat().createAIJ([len(stored["starts"]) - 1] * 2, csr=[stored[n] for n in stored])
for name, value in json.loads(sys.argv[2]).items():
    PETSc.Options()[name] = value
solver = PETSc.KSP().create()
solver.setOperators(matrix)
solver.setFromOptions()
x, b = matrix.createVecs()
x.setRandom()
matrix.mult(x, b)
error = x.duplicate()
solver.solve(b, error)
error -= x
in_energy = (error.dot(matrix * error) / x.dot(b)) ** 0.5
print(json.dumps([solver.pc.getHYPREType(), solver.its, in_energy]))
"""


@pytest.mark.parametrize("method", ["hdg", "edg-hdg"])
def test_boomeramg_takes_our_options_and_solves_both_blocks(tmp_path, monkeypatch, method):
    if not PACKAGES and not os.environ.get("STOKESMETHODS_ALL_TESTS"):
        pytest.skip("needs Debian's python3-petsc4py-real")
    blocks, configured_solver = [], algebraic.configured_solver

    def spy(matrix, prefix, options):
        blocks.append((matrix.getValuesCSR(), options))
        return configured_solver(matrix, prefix, options | {"pc_type": "gamg"})

    monkeypatch.setattr(algebraic, "configured_solver", spy)
    monkeypatch.setattr("stokesmethods.driver.solving.require_package", lambda *_: None)
    keys = {"solver": "paper-gmres", "multigrid": "boomeramg", "tolerance": 1e-2}
    solve(Case(problem="cavity_2d", method=method, **keys))

    assert len(blocks) == 2
    for (starts, columns, values), options in blocks:
        np.savez(tmp_path / "block.npz", starts=starts, columns=columns, values=values)
        # Its Open MPI stays within this process, and opens no port.
        alone = {
            "OMPI_MCA_btl": "self",
            "OMPI_MCA_pml": "ob1",
            "OMPI_MCA_ess_singleton_isolated": "1",
        }
        done = subprocess.run(
            ["/usr/bin/python3", "-c", PROGRAM, tmp_path / "block.npz", json.dumps(options)],
            env=alone
            | {"PYTHONPATH": str(PACKAGES[-1]), "PATH": "/usr/bin", "HOME": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        kind, cycles, energy_error = json.loads(done.stdout)
        assert (kind, cycles) == ("boomeramg", 4)
        assert energy_error < 0.05
