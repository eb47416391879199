"""HDG, EDG and EDG–HDG methods for Stokes flow, after Rhebergen and Wells."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stokesmethods.support.errors import InputError, ResultFileError, SolveError

if TYPE_CHECKING:
    from stokesmethods.cases.case import Case, load_case
    from stokesmethods.driver import solve
    from stokesmethods.results.result import Result, read_result

__version__ = "0.1.0"
__all__ = [
    "Case",
    "InputError",
    "Result",
    "ResultFileError",
    "SolveError",
    "load_case",
    "read_result",
    "solve",
]

# Loaded on first use, so that reading a config or a result starts neither DOLFINx nor MPI.
_HOMES = {
    "Case": "cases.case",
    "load_case": "cases.case",
    "solve": "driver",
    "Result": "results.result",
    "read_result": "results.result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
