"""Compiles and calls the package's C kernels.

They are C because DOLFINx needs a C compiler anyway, and a shared library loads in a millisecond,
where a just-in-time compiler would double the time of a small solve. Block sizes are compile-time
constants, which lets the compiler unroll and vectorise the small dense products.
"""

import ctypes
from functools import cache, partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from stokesmethods.runtime import compiler
from stokesmethods.runtime.cache import cached
from stokesmethods.support.arrays import Floats

DOUBLE, SINGLE = np.dtype(np.float64), np.dtype(np.float32)
LANES = {DOUBLE: 4, SINGLE: 8}
"""How many cells the kernels work on at once, one in each lane of a SIMD register."""

_CACHE_LINE_BYTES = 64
_BRACES = str.maketrans("[]", "{}")

# Several times as fast as `array.ctypes`, and it refuses an array that is not contiguous.
_address_of = (ctypes.c_char * 0).from_buffer

bytes_streamed = 0
"""The matrix data that the kernels have read so far, to compare with the memory's bandwidth."""


class Struct:
    """A C struct of `long`s and pointers, to be passed by its address."""

    def __init__(self, *members: "np.ndarray | Struct | int | None") -> None:
        self._kept_alive = members
        self.words = (ctypes.c_int64 * len(members))(*map(_word, members))


def _word(member: np.ndarray | Struct | int | None) -> int:
    if isinstance(member, np.ndarray):
        return ctypes.addressof(_address_of(member))
    return ctypes.addressof(member.words) if isinstance(member, Struct) else member or 0


type Constants = dict[str, Any]
type Argument = np.ndarray | Struct | int | float | None


def aligned(shape: tuple[int, ...], precision: np.dtype = DOUBLE) -> Floats:
    """An empty array that starts on a cache line."""
    memory = np.empty(prod(shape) + _CACHE_LINE_BYTES // SINGLE.itemsize, precision)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES // memory.itemsize
    return memory[start:][: prod(shape)].reshape(shape)


class Kernels:
    """The functions of one C file. They take contiguous arrays, structs, `long`s and `double`s.

    Args:
        source: The file, which is compiled at once.
        precision: The floating-point type that `real` stands for in the file.
        constants: Macros to define. A list becomes a C initialiser in braces.
    """

    def __init__(
        self, source: Path, precision: np.dtype = DOUBLE, /, **constants: int | list
    ) -> None:
        real = "double" if precision == DOUBLE else "float"
        macros = {**constants, "REAL": real, "LANES": LANES[precision]}
        definitions = (f"-D{name}={value}".translate(_BRACES) for name, value in macros.items())
        self._library = _library(source, tuple(definitions))

    def call(self, function: str, *arguments: Argument, streams: int = 0) -> None:
        """Run a C function. `streams` counts the bytes of matrix data it reads, for statistics."""
        global bytes_streamed
        bytes_streamed += streams
        getattr(self._library, function)(*map(_c_value, arguments))


def _c_value(argument: Argument) -> object:
    if isinstance(argument, np.ndarray):
        return _address_of(argument)
    if isinstance(argument, Struct):
        return argument.words
    if argument is None:
        return None
    return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_long(argument)


@cache
def _library(source: Path, definitions: tuple[str, ...]) -> ctypes.CDLL:
    headers = sorted([*source.parent.glob("*.h"), *compiler.HEADERS.glob("*.h")])
    code = [file.read_bytes() for file in (source, *headers)]
    key = (code, definitions, compiler.command(), compiler.processor())
    build = partial(compiler.compile_library, source, options=definitions)
    return cached(f"{source.stem}.so", key, build, ctypes.CDLL, compiler.identity())
