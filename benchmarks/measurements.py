"""The measurements so far, saved after each one so that a stopped benchmark can resume."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from functools import cache
from pathlib import Path

import pandas as pd

import stokesmethods
from benchmarks.runs import (
    COMMITS,
    FFCX,
    FOLDER,
    OURS,
    PEERS,
    Caps,
    Run,
    Sample,
    execute,
    written_case,
)
from stokesmethods.support.files import written_atomically

REPEATS, SHORT_SECONDS = 3, 10.0
_SOURCES = (".py", ".c", ".h", ".geo", ".yaml")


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
            self._samples = [sample for sample in self._samples if sample["status"] != "failed"]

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
        self._samples = [
            sample
            for sample in self._samples
            if not label.items() <= sample.items() or self._stands(sample, run)
        ]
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
        compiled = run.program.startswith(OURS) and sample.get("seconds_compilation", 0) > 0
        if compiled and _is_short(sample) and not run.cold:
            # That run warmed the cache. A long one hardly feels it, since compilation is not timed.
            sample = execute(run, self.caps)
        print(sample.get("note") or f"{sample.get('seconds', sample['process_seconds']):.2f} s")
        date = f"{datetime.now():%Y-%m-%d %H:%M}"
        return asdict(run) | {"date": date, "code": _checksum(run)} | sample

    def _stands(self, sample: Sample, run: Run) -> bool:
        """Whether a sample is still good. A capped run is tried again under a higher cap."""
        stopped_early = (
            sample["status"] == "capped" and sample["seconds"] < self.caps.of(run).seconds
        )
        return sample["code"] == _checksum(run) and (run in self.used or not stopped_early)


def _is_short(sample: Sample) -> bool:
    return sample["status"] == "ok" and sample.get("seconds", 0) < SHORT_SECONDS


@cache
def _checksum(run: Run) -> str:
    """Of the source and the case that a run's times depend on."""
    case = written_case(run)
    mesh = Path(case.pop("mesh")).read_bytes() if "mesh" in case else b""
    contents = _source(run.program) + repr(case).encode() + mesh
    return "sha256:" + hashlib.sha256(contents).hexdigest()[:12]


@cache
def _source(program: str) -> bytes:
    package = Path(stokesmethods.__file__).parent
    if program in COMMITS:
        return COMMITS[program].encode()
    if program in PEERS:
        files = _with_imports(PEERS[program])
        if program == FFCX:
            files |= {package / "discretisation/forms.py", FOLDER / "peers/repeat.c"}
    else:
        files = {path for path in package.rglob("*") if path.suffix in _SOURCES}
    return b"".join(path.read_bytes() for path in sorted(files))


def _with_imports(module: str) -> set[Path]:
    """A peer's file, and those of the other peers' that it imports."""
    path = FOLDER.parent / f"{module.replace('.', '/')}.py"
    imported = re.findall(r"^from (benchmarks\.peers\.\w+) import", path.read_text("utf-8"), re.M)
    return {path}.union(*map(_with_imports, imported))
