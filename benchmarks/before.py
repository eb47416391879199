"""The command line of the commit `BEFORE`, with a cap in seconds as its first argument.

Once the timed phases add up to the cap, the harness is told, and it stops the run. So neither
meshing nor compilation enters the lower bound.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
from benchmarks.peers.clock import PHASES, STARTED
from stokesmethods.cli import main
from stokesmethods.runtime.stopwatch import Stopwatch


def announce_at(cap: float) -> None:
    timed = Stopwatch.phase

    @contextmanager
    def phase(self: Stopwatch, name: str) -> Iterator[None]:
        with timed(self, name):
            yield
        if (seconds := sum(self.seconds.get(each, 0.0) for each in PHASES)) > cap:
            print(STARTED, time.time() - seconds, file=sys.stderr, flush=True)

    Stopwatch.phase = phase  # type: ignore[method-assign]


if __name__ == "__main__":
    announce_at(float(sys.argv.pop(1)))
    sys.exit(main())
