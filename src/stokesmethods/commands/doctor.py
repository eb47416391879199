"""Check the installation, and say how to mend what is wrong.

It tries the libraries, MPI, the C compiler, PETSc's solvers and Gmsh.
Exit status: 0 if all is well, 1 if not.
"""

import argparse
import textwrap


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--launcher", metavar="COMMAND", help="try MPI with this, such as 'srun --mpi=pmi2'"
    )


def run(arguments: argparse.Namespace) -> int:
    from stokesmethods.workflow.diagnosis import checks

    status = 0
    for check in checks(arguments.launcher):
        passed, finding = check.attempt()
        _show(f"{'ok' if passed else 'FAILED':7}{check.subject}", finding)
        if not passed:
            _show(" " * 7 + "cure:", check.cure)
            status = 1
    return status


def _show(label: str, text: str) -> None:
    lines = textwrap.wrap(text, 80, break_long_words=False, break_on_hyphens=False)
    print(f"{label:19}" + f"\n{'':19}".join(lines), flush=True)
