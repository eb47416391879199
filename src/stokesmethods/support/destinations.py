"""Where output may go, and what is said when it cannot."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from stokesmethods.support.errors import InputError, ResultFileError
from stokesmethods.support.files import written_atomically


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a path that is an input or that cannot be written."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"the output {path} is a folder or a device; give the name of a file")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"the output {path} is also an input; choose another name")
        folder = next(folder for folder in path.resolve().parents if folder.exists())
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


@contextmanager
def writing(path: str | Path) -> Iterator[Path]:
    """Write a file whole or not at all, through a symbolic link if it is one."""
    try:
        with written_atomically(Path(path).resolve()) as partial:
            yield partial
    except OSError as error:
        raise ResultFileError(
            f"cannot write {path}: {error.strerror or error}; free some space or choose "
            "another path. Any earlier file of that name is unchanged."
        ) from None
