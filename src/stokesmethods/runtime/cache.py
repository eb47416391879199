"""The on-disk cache of compiled forms and kernels.

An entry is built in a private folder and then renamed into place. There is no lock to go stale:
processes that start together each build their own copy, and a killed one leaves no entry.

An entry ends in a checksum, which readers of libraries, pickles and zip files all ignore. It is
checked before loading, since a truncated library kills the process that loads it with SIGBUS.
"""

import hashlib
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from stokesmethods.support.errors import BuildError
from stokesmethods.support.files import written_atomically

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 16

seconds_building = 0.0
"""What this process has spent on cache misses, which solve times leave out."""


def cached[T](
    name: str,
    key: object,
    build: Callable[[Path], None],
    load: Callable[[Path], T],
    builder: object = (),
) -> T:
    """Load an entry of the cache. One that is missing, damaged or fails to load is built, once.

    Args:
        name: The end of the entry's file name.
        key: All that the contents depend on, besides the `builder`.
        build: Writes the contents to a path.
        load: Reads them from a path.
        builder: Identifies the tool that `build` runs. None if this machine lacks that tool, and
            then the newest entry for the `key` serves, whatever built it.
    """
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "stokesmethods"
    prefix = _digest(key)
    entry = folder / f"{prefix}-{_digest(builder)}-{name}"
    candidates = [entry]
    if builder is None:
        with suppress(OSError):
            candidates = sorted(folder.glob(f"{prefix}-*"), key=os.path.getmtime, reverse=True)
    for candidate in candidates:
        with suppress(Exception):  # Whatever the loader raises, the cure is to build again.
            return load(_verified(candidate))

    _store(entry, name, build)
    try:
        return load(_verified(entry))
    except Exception as error:
        with suppress(OSError):
            entry.unlink()
        raise BuildError(
            f"Cannot load {name}, though it was just built: {error}. Check the compiler in CC. "
            f"If {folder} is mounted noexec, set XDG_CACHE_HOME to a folder on another file system."
        ) from error


def _store(entry: Path, name: str, build: Callable[[Path], None]) -> None:
    global seconds_building
    start = time.perf_counter()
    try:
        with tempfile.TemporaryDirectory(prefix="stokesmethods-") as scratch:
            build(Path(scratch, name))
            contents = Path(scratch, name).read_bytes()
    except OSError as error:
        raise BuildError(
            f"Cannot build {name} in a temporary folder: {error}. "
            "Set TMPDIR to a writable folder with free space."
        ) from error
    try:
        with written_atomically(entry) as partial:
            partial.write_bytes(contents + hashlib.sha256(contents).digest())
    except OSError as error:
        raise BuildError(
            f"Cannot write the compile cache {entry.parent}: {error}. "
            "Set XDG_CACHE_HOME to a writable folder with free space."
        ) from error
    seconds_building += time.perf_counter() - start


def _verified(entry: Path) -> Path:
    stored = entry.read_bytes()
    if hashlib.sha256(stored[:-_CHECKSUM_BYTES]).digest() != stored[-_CHECKSUM_BYTES:]:
        raise OSError(f"{entry} does not match its checksum")
    return entry


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:_NAME_DIGITS]
