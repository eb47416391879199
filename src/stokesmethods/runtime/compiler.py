"""The C compiler: how it is called, and what tells its output from another's."""

import os
import platform
import shlex
import shutil
import subprocess
from functools import cache
from pathlib import Path

from stokesmethods.support.errors import BuildError

HEADERS = Path(__file__).parent

_FLAGS = (
    "-O3 -ffp-contract=fast -fassociative-math -fno-signed-zeros -fno-trapping-math "
    "-fno-math-errno -shared -fPIC"
)
_NATIVE = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
_CURE = "Install a C compiler, or name one in CC; `stokesmethods doctor` checks it."


def compile_library(source: Path, target: Path, options: tuple[str, ...] = ()) -> None:
    arguments = [*command(), f"-I{HEADERS}", *options, str(source), "-o", str(target), "-lm"]
    try:
        subprocess.run(arguments, check=True, capture_output=True, text=True, errors="replace")
    except OSError as error:
        reason = f"cannot start {arguments[0]}: {error.strerror}"
    except subprocess.CalledProcessError as error:
        reason = error.stderr.strip() or f"{arguments[0]} ended with status {error.returncode}"
    else:
        if target.exists():
            return
        reason = f"{arguments[0]} wrote no library"
    raise BuildError(f"Cannot compile {source.name}: {reason}. {_CURE}")


def command() -> list[str]:
    """The words of CC, and the flags that every kernel gets."""
    return [*_compiler(), *_FLAGS.split(), _NATIVE]


def identity() -> object:
    """A cache key for the compiler that CC names, or None if this machine has no such program."""
    return _identity(_compiler(), os.environ.get("PATH"))


@cache
def processor() -> str:
    """Tells apart the instruction sets of cluster nodes that share a cache."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return platform.machine()


def _compiler() -> tuple[str, ...]:
    try:
        return tuple(shlex.split(os.environ.get("CC", ""))) or ("cc",)
    except ValueError as error:
        raise BuildError(f"Cannot read CC={os.environ['CC']}: {error}.") from None


@cache
def _identity(compiler: tuple[str, ...], search_path: str | None) -> object:
    # A wrapper such as mpicc stays as it is when the compiler behind it changes, so ask as well.
    try:
        version = subprocess.run(
            [*compiler, "--version"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {"LC_ALL": "C"},
        ).stdout
    except OSError:
        return None
    found = (shutil.which(word, path=search_path) for word in compiler)
    programs = [Path(program).resolve() for program in found if program]
    return version, [(str(each), each.stat().st_size, each.stat().st_mtime) for each in programs]
