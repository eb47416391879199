"""Times a peer, and tells the harness when, so that a capped run gives a true lower bound."""

import sys
import time

STARTED, STOPPED = "clock started at", "clock stopped"
PHASES = ("spaces", "assembly", "condensation", "setup", "iteration", "recovery")
"""Those of our own solves that are on the clock."""


class Clock:
    """Seconds by phase. Each `lap` closes one phase and opens the next."""

    def __init__(self) -> None:
        self._laps: dict[str, float] = {}
        print(STARTED, time.time(), file=sys.stderr, flush=True)
        self._last = time.perf_counter()

    def lap(self, phase: str) -> None:
        now = time.perf_counter()
        self._laps[phase] = self._laps.get(phase, 0.0) + now - self._last
        self._last = now

    def stop(self) -> dict[str, float]:
        """`seconds`, which leaves out compilation, and `seconds_PHASE` for each phase."""
        print(STOPPED, file=sys.stderr, flush=True)
        total = sum(self._laps.values()) - self._laps.get("compilation", 0.0)
        return {"seconds": total} | {f"seconds_{name}": s for name, s in self._laps.items()}
