"""What a person at a terminal sees during a solve."""

import time
from collections.abc import Callable
from typing import TextIO


class Progress:
    """Reports on a solve once it has run long enough for someone to wonder.

    A terminal gets one line that is rewritten. A log gets a line per stage, and one now and then.
    """

    def __init__(self, stream: TextIO, clock: Callable[[], float] = time.monotonic) -> None:
        self._stream, self._live = stream, stream.isatty()
        self._clock, self._start = clock, clock()
        self._quiet_seconds = 0 if self._live else 2
        self._interval = 0.1 if self._live else 5
        self._shown_at = 0.0
        self._seen: set[str] = set()
        """The stages shown so far. Every stage `t = …` is recorded as `t`."""

    def __call__(self, stage: str, iteration: int | None, residual: float | None) -> None:
        elapsed = self._clock() - self._start
        # Time steps and nonlinear steps go through their stages again and again.
        is_known = stage in self._seen or stage.startswith("t = ")
        is_milestone = stage == "nonlinear step" and "t" not in self._seen
        repeat = is_known and not is_milestone and elapsed - self._shown_at < self._interval
        if repeat or elapsed < self._quiet_seconds:
            return
        self._shown_at = elapsed
        self._seen.add(stage.partition(" = ")[0])
        line = f"[{elapsed:5.1f} s] {stage}"
        if iteration is not None and residual is not None:
            line += f" {iteration}, residual {residual:.1e}"
        # The cursor goes back to the start, so that a warning overwrites the line.
        self._write(f"\x1b[K{line}\r" if self._live else f"{line}\n")

    def close(self) -> None:
        if self._live and self._seen:
            self._write("\x1b[K")

    def _write(self, text: str) -> None:
        print(text, end="", file=self._stream, flush=True)
