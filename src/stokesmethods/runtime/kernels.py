"""Compiles and calls the package's C kernels.

They are C because DOLFINx needs a C compiler anyway, and a shared library loads in a millisecond,
where a just-in-time compiler would double the time of a small solve. Block sizes are compile-time
constants, which lets the compiler unroll and vectorise the small dense products.
"""

import ctypes
import os
import platform
import shlex
import subprocess
from functools import cache, partial
from pathlib import Path

import numpy as np

from stokesmethods.runtime.cache import cached_file
from stokesmethods.support.errors import SolveError

_FLAGS = (
    "-O3 -ffp-contract=fast -fassociative-math -fno-signed-zeros -fno-trapping-math -shared -fPIC"
)
_NATIVE = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"

# Several times as fast as `array.ctypes`, and it refuses an array that is not contiguous.
_address_of = (ctypes.c_char * 0).from_buffer

bytes_streamed = 0
"""The matrix data that the kernels have read so far, to compare with the memory's bandwidth."""


class Kernels:
    """The functions of one C file. They take contiguous arrays, `long`s and `double`s."""

    def __init__(self, source: Path, **sizes: int) -> None:
        self._library = _library(source, tuple(f"-D{name}={n}" for name, n in sizes.items()))

    def call(
        self, function: str, *arguments: np.ndarray | int | float | None, streams: int
    ) -> None:
        """Run `function`, which reads `streams` bytes of matrix data."""
        global bytes_streamed
        bytes_streamed += streams
        getattr(self._library, function)(*map(_c_value, arguments))


def _c_value(argument: np.ndarray | int | float | None) -> object:
    if isinstance(argument, np.ndarray):
        return _address_of(argument)
    if argument is None:
        return None
    return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_long(argument)


def compile_library(source: Path, target: Path, definitions: tuple[str, ...] = ()) -> None:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    command = [*compiler, *_FLAGS.split(), _NATIVE, *definitions, str(source), "-o", str(target)]
    try:
        subprocess.run(command, check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise SolveError(
            f"Cannot compile {source.name}: {getattr(error, 'stderr', error)}. "
            "Install a C compiler, or name one in CC; `stokesmethods doctor` checks it."
        ) from error


@cache
def _library(source: Path, definitions: tuple[str, ...]) -> ctypes.CDLL:
    build = partial(compile_library, source, definitions=definitions)
    key = (source.read_text(), _FLAGS, definitions, _processor())
    library = cached_file(f"{source.stem}.so", key, build)
    try:
        return ctypes.CDLL(library)
    except OSError as error:
        raise SolveError(
            f"Cannot load {library}: {error}. If that file system is mounted noexec, set "
            "XDG_CACHE_HOME to a folder on another; if not, delete the file."
        ) from error


@cache
def _processor() -> str:
    """Tells apart the instruction sets of cluster nodes that share a cache."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return platform.machine()
