"""The on-disk cache of compiled forms and kernels.

An entry is built in a private folder and then renamed into place. There is no lock to go stale:
processes that start together each build their own copy, and a killed one leaves no entry.
"""

import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from stokesmethods.support.errors import SolveError
from stokesmethods.support.files import written_atomically

seconds_building = 0.0
"""What this process has spent on cache misses, which solve times leave out."""


def cached_file(name: str, key: object, build: Callable[[Path], None]) -> Path:
    """The cache entry for `name` and `key`, which `build(path)` writes if it is missing."""
    global seconds_building
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "stokesmethods"
    entry = folder / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}-{name}"
    if entry.exists():
        return entry
    start = time.perf_counter()
    try:
        with tempfile.TemporaryDirectory(prefix="stokesmethods-") as scratch:
            build(Path(scratch) / name)
            with written_atomically(entry) as partial:
                shutil.copy(Path(scratch) / name, partial)
    except OSError as error:
        raise SolveError(
            f"Cannot write the compile cache {folder}: {error}. "
            "Set XDG_CACHE_HOME to a writable folder with free space."
        ) from error
    seconds_building += time.perf_counter() - start
    return entry
