"""What planning learns from Gmsh, kept for later runs and for compute nodes that lack Gmsh."""

import hashlib
import pickle
from pathlib import Path
from typing import Any

from stokesmethods.support.files import written_atomically

_FOLDER = Path(".snakemake/stokesmethods")


def load(key: str) -> Any:
    """The stored value, or None if it is missing, damaged or pickled by other versions."""
    try:
        checksum, _, content = (_FOLDER / f"{key}.pickle").read_bytes().partition(b"\n")
        return pickle.loads(content) if checksum == _checksum(content) else None
    except (OSError, ImportError, AttributeError, TypeError, ValueError):
        return None


def store(key: str, value: object) -> None:
    content = pickle.dumps(value)
    with written_atomically(_FOLDER / f"{key}.pickle") as partial:
        partial.write_bytes(_checksum(content) + b"\n" + content)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
