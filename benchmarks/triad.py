"""Prints the memory bandwidth of all ranks together, counting two reads and one write."""

import json
import time
from pathlib import Path

import numpy as np

from stokesmethods.runtime.kernels import Kernels
from stokesmethods.runtime.parallel import world

LENGTH = 30_000_000
"""240 MB an array, far more than a processor's cache."""


def bytes_per_second() -> float:
    comm, kernels = world(), Kernels(Path(__file__).with_suffix(".c"))
    arrays, times = np.ones((3, LENGTH)), []
    for _ in range(10):
        comm.barrier()
        start = time.perf_counter()
        kernels.call("triad", LENGTH, *arrays, streams=arrays.nbytes)
        comm.barrier()
        times.append(time.perf_counter() - start)
    return comm.size * arrays.nbytes / min(times)


if __name__ == "__main__":
    bandwidth = bytes_per_second()
    if world().rank == 0:
        print(json.dumps({"bytes_per_second": bandwidth}))
