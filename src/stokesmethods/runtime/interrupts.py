"""Ctrl-C and SIGTERM as exceptions, so that a run can end in good order."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from stokesmethods.support.errors import Terminated

_EXCEPTIONS: dict[int, type[BaseException]] = {
    signal.SIGINT: KeyboardInterrupt,
    signal.SIGTERM: Terminated,
}
_CLAIMED_BY_PETSC = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGPIPE)


def _raise(error: BaseException) -> None:
    raise error


@dataclass(frozen=True)
class _Handler:
    receive: Callable[[BaseException], None]

    def __call__(self, number: int, _: object) -> None:
        self.receive(_EXCEPTIONS[number]())


@contextmanager
def handled(receive: Callable[[BaseException], None] = _raise) -> Iterator[None]:
    """Within the block, give each signal's exception to `receive`, which by default raises it.

    A signal that the calling program handles or ignores is left to it.
    """
    replaced = {}
    for number in _EXCEPTIONS if _is_main_thread() else ():
        handler = signal.getsignal(number)
        if handler in (signal.SIG_DFL, signal.default_int_handler) or isinstance(handler, _Handler):
            replaced[number] = signal.signal(number, _Handler(receive))
    try:
        yield
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)


@contextmanager
def postponed() -> Iterator[None]:
    """Let the block end before a signal takes its usual effect."""
    arrived: list[BaseException] = []
    try:
        with handled(arrived.append):
            yield
    finally:
        for number, kind in _EXCEPTIONS.items():
            if any(isinstance(error, kind) for error in arrived):
                signal.raise_signal(number)


@contextmanager
def kept_from_petsc() -> Iterator[None]:
    """Take back the signals that PETSc claims as it starts, and would report as a crash."""
    if not _is_main_thread():
        yield
        return
    handlers = {number: signal.getsignal(number) for number in _CLAIMED_BY_PETSC}
    # If MPI fails to start on one rank, gforker ends the waiting others with SIGQUIT.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, handlers.keys() - {signal.SIGQUIT})
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None:
                signal.signal(number, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
