"""Solve one case and print its results.

A case is a YAML file; paths in it are relative to it:

  mesh: channel.geo              # or a mesh, or a STEP or STL file
  method: edg-hdg                # or hdg, edg
  degree: 2
  viscosity: 1e-3
  boundaries:                    # by the name or number of a tag
    inlet: {velocity: ["4*y*(1-y)", 0]}
    outlet: {traction: [0, 0]}   # free outflow
    default: {velocity: [0, 0]}  # the rest

For several ranks: mpiexec -n 2 stokesmethods solve CASE.yaml -o OUT.h5
"""

import argparse
import atexit
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from stokesmethods.support.errors import InputError, SolveError

if TYPE_CHECKING:
    from mpi4py import MPI

    from stokesmethods.cases.case import Case
    from stokesmethods.driver.recording import Recording
    from stokesmethods.results.result import Result

_OTHER_FORMATS = (".yaml", ".yml", ".geo", ".msh", ".vtu", ".csv", ".png", ".pdf", ".svg")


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
    with _standard_output_diverted():
        report = _solve_on_all_ranks(arguments)
    if report:
        print(report, flush=True)
    if arguments.json:
        # PETSc may print as it shuts down, so standard output then goes to standard error.
        atexit.register(os.dup2, 2, 1)
    return 0


def _solve_on_all_ranks(arguments: argparse.Namespace) -> str | None:
    from stokesmethods.runtime.failures import all_or_none
    from stokesmethods.runtime.parallel import world

    # From here on, even a library that fails to load on one node ends the others.
    with all_or_none(world()) as comm:
        return _solve(arguments, comm)


def _solve(arguments: argparse.Namespace, comm: "MPI.Comm") -> str | None:
    """Solve and save, and give rank 0 the text to print."""
    from stokesmethods.driver.solving import solve_and_deliver
    from stokesmethods.results.result import to_json
    from stokesmethods.results.steps import folder_beside
    from stokesmethods.runtime.parallel import on_root
    from stokesmethods.views.progress import Progress
    from stokesmethods.views.terminal import summary

    output = arguments.output
    if arguments.ranks not in (None, comm.size):
        raise SolveError(
            f"asked for {arguments.ranks} MPI rank(s) but started on {comm.size}; use the launcher "
            "of the MPI that DOLFINx was built with (under Slurm, try `srun --mpi=pmi2`)"
        )

    def deliver(recording: "Recording") -> "Result":
        """The fields are written a slab at a time, and never gathered."""
        if output:
            recording.save(lambda result: result.save(output))
        return recording.result

    case = on_root(comm, lambda: _checked_case(arguments.case, output))
    with closing(Progress(sys.stderr)) as progress:
        result = solve_and_deliver(case, comm, progress, output and folder_beside(output), deliver)
    if comm.rank > 0:
        return None
    if arguments.json:
        return to_json(result.metrics)
    saved = f"Wrote {output}" if output else "Nothing was saved; add -o OUT.h5 to keep the result."
    from stokesmethods.reporting.terminal import answer_lines

    return "\n\n".join(filter(None, [answer_lines(result.metrics), summary(result.metrics), saved]))


def _checked_case(path: Path, output: Path | None) -> "Case":
    from stokesmethods.cases.case import load_case
    from stokesmethods.meshing.readers.formats import companions
    from stokesmethods.results.steps import folder_beside
    from stokesmethods.support.destinations import check_destination

    case = load_case(path)
    if output:
        tables = [table.file for table in case.tables.values()]
        check_destination(output, [path, case.mesh, *companions(case.mesh), *tables])
        if output.suffix.lower() in _OTHER_FORMATS:
            raise InputError(
                f"the output {output} would be an HDF5 file, so end its name with .h5; "
                "`stokesmethods export` and `stokesmethods plot` convert it"
            )
        if case.time and case.time.save_every:
            check_destination(folder_beside(output) / "checkpoint.h5")
    return case


@contextmanager
def _standard_output_diverted() -> Iterator[None]:
    """Send what C libraries print to standard error, so that it cannot spoil the JSON."""
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)
