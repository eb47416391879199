"""Solve one case and print its results.

A case is a YAML file; paths in it are relative to it:

  mesh: channel.geo
  viscosity: 1e-3
  boundaries:
    inlet: {velocity: ["4*y*(1-y)", 0]}
    outlet: {traction: [0, 0]}
    default: {velocity: [0, 0]}

For several ranks: mpiexec -n 2 stokesmethods solve CASE.yaml -o OUT.h5
"""

import argparse
from pathlib import Path

from stokesmethods.errors import SolveError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.yaml", help="the case to solve")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT.h5", help="save the result in this HDF5 file"
    )
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object in place of the table"
    )
    parser.add_argument(
        "--ranks", type=int, metavar="N", help="fail at once unless started on exactly N MPI ranks"
    )


def run(arguments: argparse.Namespace) -> int:
    from stokesmethods import driver, parallel
    from stokesmethods.cases.case import load_case
    from stokesmethods.results.result import to_json

    comm = parallel.world()
    if arguments.ranks not in (None, comm.size):
        raise SolveError(
            f"asked for {arguments.ranks} MPI rank(s) but started on {comm.size}; use the launcher "
            "of the MPI that DOLFINx was built with (under Slurm, try `srun --mpi=pmi2`)"
        )
    with parallel.abort_on_error(comm):
        case = parallel.on_root(comm, lambda: load_case(arguments.case))
        result = driver.solve(case, comm=comm)
        if arguments.output:
            parallel.on_root(comm, lambda: result.save(arguments.output))
    if comm.rank == 0:
        print(to_json(result.metrics))
    return 0
