"""The failures that reach users as a message, without a traceback."""

import signal


class InputError(ValueError):
    """A case, config or mesh cannot be used. The command line exits with status 2."""


class SolveError(RuntimeError):
    """Valid input did not lead to a solution. The command line exits with status 1."""


class NotConverged(SolveError):
    """An iteration failed. A caller that has a cure of its own repeats the `finding` alone."""

    def __init__(self, finding: str, advice: str = "") -> None:
        super().__init__(f"{finding} {advice}".strip())
        self.finding = finding


def finding_of(error: SolveError) -> str:
    """What went wrong, without any advice on it."""
    return error.finding if isinstance(error, NotConverged) else str(error)


class BuildError(SolveError):
    """A kernel cannot be compiled or loaded. No other step or solver would get round that."""


class ResultFileError(OSError):
    """A result file cannot be read or written. The message names the file."""


class Terminated(SystemExit):
    """SIGTERM has arrived. Left uncaught, this ends Python quietly, with the usual status."""

    def __init__(self, status: int = 128 + signal.SIGTERM) -> None:
        super().__init__(status)


EXPECTED = (
    InputError,
    SolveError,
    OSError,
    MemoryError,
    ImportError,
    KeyboardInterrupt,
    Terminated,
)
"""Anything else is a bug, which deserves its traceback."""


def message_and_status(error: BaseException) -> tuple[str, int]:
    """What the command line says of an error, and what it exits with."""
    match error:
        case Terminated():
            words = ["terminated by SIGTERM", *getattr(error, "__notes__", [])]
            return "; ".join(words), 128 + signal.SIGTERM
        case KeyboardInterrupt():
            return "interrupted", 128 + signal.SIGINT
        case MemoryError():
            return "error: out of memory; use a coarser mesh, a lower degree or `solver: fast`", 1
        case ImportError():
            return f"error: {error}. `stokesmethods doctor` checks the installation.", 1
        case InputError():
            return f"error: {error}", 2
        case SolveError() | OSError():
            return f"error: {error}", 1
    return f"error: {type(error).__name__}: {error}", 1
