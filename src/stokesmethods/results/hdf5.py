"""HDF5 files that appear whole or not at all, written a slab at a time."""

import io
from collections.abc import Buffer, Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path

import h5py
import numpy as np

from stokesmethods.runtime import interrupts
from stokesmethods.support.destinations import writing

_CHUNK_BYTES, _SLAB_CHUNKS = 2**18, 32


class _ErrorDeferringFile(io.FileIO):
    """Records a failed write in `error` and hides it from HDF5, which would not recover from it."""

    error: OSError | None = None

    def write(self, data: Buffer) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            # A copy, since the original's traceback refers to memory that HDF5 will free.
            self.error = OSError(error.errno, error.strerror)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return 0 if self.error else super().truncate(size)
        except OSError as error:
            self.error = OSError(error.errno, error.strerror)
            return 0


@contextmanager
def new_file(path: str | Path) -> Iterator[h5py.File]:
    """A file to write, which appears at `path` once the block ends, or raises ResultFileError."""
    # HDF5 writes through Python, and would not recover from an interrupt there either.
    with (
        interrupts.postponed(),
        writing(path) as partial,
        _ErrorDeferringFile(partial, "w+") as stream,
    ):
        try:
            with h5py.File(stream, "w", libver=("v110", "v110")) as file:
                yield file
        finally:
            if stream.error:
                raise stream.error


def store(file: h5py.File, name: str, data: np.ndarray, description: str) -> None:
    """Write a dataset. `data` is only ever sliced, so it need not be in memory all at once."""
    count, *row = data.shape
    if not prod(data.shape):
        dataset = file.create_dataset(name, data.shape, data.dtype)
    else:
        rows = min(count, max(1, _CHUNK_BYTES // (prod(row) * data.dtype.itemsize)))
        # With checksums on the data as on HDF5's own structures, damage is never read as a result.
        dataset = file.create_dataset(
            name, data.shape, data.dtype, chunks=(rows, *row), fletcher32=True
        )
        slab = rows * _SLAB_CHUNKS
        for first in range(0, count, slab):
            dataset[first : first + slab] = data[first : first + slab]
    dataset.attrs["description"] = np.bytes_(description)
