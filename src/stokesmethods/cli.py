"""The `stokesmethods` command."""

import argparse
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from stokesmethods import __version__, commands
from stokesmethods.runtime.gforker import adapt_to_gforker
from stokesmethods.support.errors import InputError, SolveError

_EPILOG = """\
`stokesmethods COMMAND --help` describes a command.
Exit status: 0 on success, 2 for bad input, 1 for any other failure."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show a user's names.
        sys.stdout.reconfigure(errors="backslashreplace")
    adapt_to_gforker()
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return arguments.run(arguments)
        except KeyboardInterrupt:
            _say("interrupted")
            return 130
        except MemoryError:
            _say("error: out of memory; use a coarser mesh, a lower degree or `solver: fast`")
            return 1
        except ImportError as error:
            _say(f"error: {error}. `stokesmethods doctor` checks the installation.")
            return 1
        except (InputError, SolveError, OSError) as error:
            _say(f"error: {error}")
            return 2 if isinstance(error, InputError) else 1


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
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.rank == 0:
        print(f"stokesmethods: {message}", file=sys.stderr, flush=True)
