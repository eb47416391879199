"""The `stokesmethods` command."""

import argparse
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from stokesmethods import __version__, commands
from stokesmethods.runtime import interrupts
from stokesmethods.runtime.gforker import adapt_to_gforker
from stokesmethods.support.errors import EXPECTED, message_and_status
from stokesmethods.support.garbage import collect_seldom
from stokesmethods.support.notices import told_to

_EPILOG = """\
`stokesmethods COMMAND --help` describes a command.
Exit status: 0 on success, 2 for bad input, 1 for any other failure."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show a user's names.
        sys.stdout.reconfigure(errors="backslashreplace")
    collect_seldom()
    adapt_to_gforker()
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings(), told_to(_say):
        warnings.showwarning = _show_warning
        try:
            with interrupts.handled():
                return arguments.run(arguments)
        except (Exception, *EXPECTED) as error:
            # On several ranks, each would print its own traceback.
            if not isinstance(error, EXPECTED) and _rank_and_size()[1] == 1:
                raise
            message, status = message_and_status(error)
            _say(message)
            return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stokesmethods",
        description="Divergence-free Stokes flow with the HDG, EDG and EDG-HDG methods.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{found.name}")
        subparser = subparsers.add_parser(
            found.name,
            help=(command.__doc__ or "").partition("\n")[0],
            description=command.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    """Print once, however many ranks came to the same conclusion."""
    if _rank_and_size()[0] == 0:
        print(f"stokesmethods: {message}", file=sys.stderr, flush=True)


def _rank_and_size() -> tuple[int, int]:
    mpi = sys.modules.get("mpi4py.MPI")
    return (mpi.COMM_WORLD.rank, mpi.COMM_WORLD.size) if mpi else (0, 1)
