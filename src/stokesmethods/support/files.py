"""Files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stokesmethods.support.processes import Process

_PREFIX = ".partial-"


@contextmanager
def written_atomically(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside `path`, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    writer = Process.current().name
    partial = path.with_name(f"{_PREFIX}{writer}-{os.urandom(6).hex()}{path.suffix}")
    try:
        yield partial
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def abandoned_files(folder: Path) -> Iterator[Path]:
    """The partial files in and below `folder` whose writers are known to have ended."""
    for partial in folder.rglob(f"{_PREFIX}*"):
        writer = Process.named(partial.name.removeprefix(_PREFIX).partition("-")[0])
        if writer and writer.has_ended():
            yield partial
