"""`numpy.sin` and `numpy.cos`, several times as fast on long arrays."""

from pathlib import Path

import numpy as np

from stokesmethods.runtime.kernels import Kernels
from stokesmethods.support.arrays import Floats

_KERNELS = Kernels(Path(__file__).with_suffix(".c"))
_LONG = 4096


def sin(x: Floats) -> Floats:
    return _each("sines", x) if np.size(x) >= _LONG else np.sin(x)


def cos(x: Floats) -> Floats:
    return _each("cosines", x) if np.size(x) >= _LONG else np.cos(x)


def _each(function: str, x: Floats) -> Floats:
    y = np.empty(x.shape)
    _KERNELS.call(function, x.size, np.require(x, float, "CW"), y)
    return y
