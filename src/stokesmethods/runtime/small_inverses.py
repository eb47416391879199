"""`numpy.linalg.inv` for a stack of small matrices, several times as fast."""

from pathlib import Path

import numpy as np

from stokesmethods.runtime.kernels import Kernels
from stokesmethods.support.arrays import Floats

_SOURCE = Path(__file__).with_suffix(".c")


def inverses(matrices: Floats) -> Floats:
    """Of (count, n, n) matrices. That of a singular one is not finite."""
    result = np.array(matrices, dtype=float, order="C")
    Kernels(_SOURCE, N=result.shape[1]).call("invert", len(result), result)
    return result
