"""Times our kernels for the momentum equation, with the arguments of peers/ffcx_kernels.py."""

import json
import sys
import time
from typing import cast

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import numpy as np
from mpi4py import MPI

from stokesmethods.cases.case import Case, load_case
from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.compiler.integrands import Purpose
from stokesmethods.driver.steady import discretised
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.runtime.stopwatch import Stopwatch


def measure(case: Case, purpose: Purpose) -> dict[str, float]:
    """`seconds` is what the first pass over the cells takes beyond a later one."""
    mesh = read_mesh(case.mesh, case.refine, recipe=case.recipe)
    problem, _ = discretised(case, mesh, Stopwatch(MPI.COMM_SELF))
    partition, state, random = problem.partition, problem.at_rest(), np.random.default_rng(0)
    cells = partition.curves.cells if case.curved else np.arange(len(partition.cells))
    for values in (state.u, state.x):
        values[:] = random.normal(size=values.shape)
    point = problem.at(state, LinearisationPoint(newton=True))

    def seconds() -> float:
        start = time.perf_counter()
        for _ in problem.assembler.integrals(purpose, cells, point):
            pass
        return time.perf_counter() - start

    cold, warm = seconds(), min(seconds() for _ in range(10))
    return {"seconds": cold - warm, "microseconds_per_cell": 1e6 * warm / len(cells)}


if __name__ == "__main__":
    print(json.dumps(measure(load_case(sys.argv[1]), cast(Purpose, sys.argv[2]))))
