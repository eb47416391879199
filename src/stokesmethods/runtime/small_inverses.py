"""`numpy.linalg.inv` for a stack of small matrices, several times as fast."""

from pathlib import Path

import numpy as np

from stokesmethods.runtime.kernels import Kernels
from stokesmethods.support.arrays import Floats

_SOURCE = Path(__file__).with_suffix(".c")


def inverses(matrices: Floats) -> Floats:
    """Invert matrices (count, n, n). A singular one gives values that are not finite."""
    result = np.array(matrices, dtype=float, order="C")
    Kernels(_SOURCE, N=result.shape[1]).call("invert", len(result), result)
    return result
