"""The measurements so far, saved after each one so that a stopped benchmark can resume."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from functools import cache
from pathlib import Path

import pandas as pd

import stokesmethods
from benchmarks.runs import FOLDER, OURS, PEERS, Caps, Run, Sample, execute
from stokesmethods.support.files import written_atomically

REPEATS, SHORT_SECONDS = 3, 10.0


class NotMeasured(Exception):
    """A measurement is missing, and none may be made."""


class Measurements:
    """Measures a run unless the same code has been measured on it before."""

    def __init__(
        self,
        path: Path,
        caps: Caps,
        all_solvers: bool = False,
        fresh: bool = False,
        repeats: int = REPEATS,
    ) -> None:
        self.path, self.caps, self.all_solvers, self.repeats = path, caps, all_solvers, repeats
        self.measuring = True
        self.used: dict[Run, Sample] = {}
        """The sample that was handed out for each run."""
        self._samples: list[Sample] = []
        if path.exists() and not fresh:
            table = pd.read_csv(path)
            self._samples = [row.dropna().to_dict() for _, row in table.iterrows()]
            self._samples = [sample for sample in self._samples if self._stands(sample)]

    def once(self, run: Run) -> Sample:
        """For counts and memory. What the run did not report reads as NaN."""
        return self.best(run, repeats=1)

    def interleaved(self, runs: Sequence[Run]) -> list[Sample]:
        """The best of each. They take turns, so that a drift of the machine enters no ratio."""
        for repeats in range(1, self.repeats + 1):
            samples = [self.best(run, repeats=repeats) for run in runs]
        return samples

    def best(self, run: Run, key: str = "seconds", repeats: int | None = None) -> Sample:
        """The sample with the least `key`: of several if the run is short, else the only one."""
        repeats = repeats or self.repeats
        label = {"run": str(run), "store_fields": run.store_fields}
        samples = [sample for sample in self._samples if label.items() <= sample.items()]
        while not samples or (len(samples) < repeats and _is_short(samples[0])):
            samples.append(self._measure(run) | label)
            self._samples.append(samples[-1])
            with written_atomically(self.path) as partial:
                pd.DataFrame(self._samples).to_csv(partial, index=False)
        best = min(samples, key=lambda sample: sample.get(key, math.inf))
        self.used[run] = defaultdict(lambda: math.nan, best)
        return self.used[run]

    def _measure(self, run: Run) -> Sample:
        if not self.measuring:
            raise NotMeasured
        print(f"{run} ... ", end="", flush=True)
        sample = execute(run, self.caps)
        if run.program.startswith(OURS) and sample.get("seconds_compilation", 0) > 0:
            # That run warmed the cache.
            sample = execute(run, self.caps)
        print(sample.get("note") or f"{sample.get('seconds', sample['process_seconds']):.2f} s")
        date = f"{datetime.now():%Y-%m-%d %H:%M}"
        return asdict(run) | {"date": date, "code": _checksum(run.program)} | sample

    def _stands(self, sample: Sample) -> bool:
        """Whether a stored sample is still good. Failed and capped runs are tried again."""
        capped_alike = sample["status"] == "capped" and sample["seconds"] >= self.caps.seconds
        unchanged = sample["code"] == _checksum(sample["program"])
        return unchanged and (sample["status"] == "ok" or capped_alike)


def _is_short(sample: Sample) -> bool:
    return sample["status"] == "ok" and sample.get("seconds", 0) < SHORT_SECONDS


@cache
def _checksum(program: str) -> str:
    """Of the source that a program's times depend on."""
    package = Path(stokesmethods.__file__).parent
    folders = [FOLDER / "peers"] if program in PEERS else [package, FOLDER / "cases"]
    files = sorted(path for folder in folders for path in folder.rglob("*"))
    sources = (
        path.read_bytes() for path in files if path.suffix in (".py", ".c", ".h", ".geo", ".yaml")
    )
    return "sha256:" + hashlib.sha256(b"".join(sources)).hexdigest()[:12]
