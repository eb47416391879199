"""`numpy.sin` and `numpy.cos`, faster on long arrays. docs/performance.md has the gain."""

from functools import cache
from pathlib import Path

import numpy as np

from stokesmethods.runtime.kernels import Kernels
from stokesmethods.support.arrays import Floats

_LONG = 4096


def sin(x: Floats) -> Floats:
    return _each("sines", x) if np.size(x) >= _LONG else np.sin(x)


def cos(x: Floats) -> Floats:
    return _each("cosines", x) if np.size(x) >= _LONG else np.cos(x)


@cache
def _kernels() -> Kernels:
    return Kernels(Path(__file__).with_suffix(".c"))


def _each(function: str, x: Floats) -> Floats:
    y = np.empty(x.shape)
    _kernels().call(function, x.size, np.require(x, float, ["C", "W"]), y)
    return y
