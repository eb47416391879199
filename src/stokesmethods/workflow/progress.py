"""A logger plugin for Snakemake: one progress bar, and at the end the report or the failures."""

import logging
import re
import signal
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_OTHER_TASK_SECONDS = 1.0
"""The time that is assumed for a task other than a solve."""
_LINES_IN_A_LOG = 10
"""Without a terminal, progress is printed about this many times."""
_TASKS_BEFORE_A_FORECAST = 3
_LONGEST_CAUSE = 2000


@dataclass
class Outlook:
    """What the Snakefile knows and the log records do not."""

    report: str = ""
    seconds: dict[str, float] = field(default_factory=dict)
    """The estimated time of each solve that will run, by name."""
    is_shown: bool = False
    """Whether this plugin is in use. If not, the Snakefile prints the closing lines itself."""


outlook = Outlook()


class LogHandler(LogHandlerBase):
    writes_to_stream, writes_to_file, needs_rulegraph = True, False, False
    has_filter = has_formatter = True

    def __post_init__(self) -> None:
        outlook.is_shown = True
        self._total, self._done, self._seconds_done, self._start = 0, 0, 0.0, time.monotonic()
        self._jobs: dict[int, logging.LogRecord] = {}
        self._failures: dict[str, str] = {}
        self._errors: list[str] = []
        self._held_back: list[str] = []
        self._bar: Any = None
        self._is_interrupted = self._is_up_to_date = self._has_ended = False
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._interrupt)

    def emit(self, record: Any) -> None:
        message = record.getMessage()
        match getattr(record, "event", None):
            case LogEvent.RUN_INFO if not self._total:
                self._begin(record.stats["total"])
            case LogEvent.JOB_INFO:
                self._jobs[record.jobid] = record
                self._show(record.rule_msg)
            case LogEvent.JOB_FINISHED if job := self._jobs.get(record.job_id):
                self._failures.pop(_name(job), None)  # A retry has succeeded.
                self._finish(job)
            case LogEvent.JOB_ERROR:
                self._failures[_name(self._jobs.get(record.jobid, record))] = _cause(record)
            case None | LogEvent.ERROR if record.levelno >= logging.ERROR:
                self._errors.append(message)
            case None if message.startswith("Nothing to be done"):
                self._is_up_to_date = True
            case None if not self._total:
                self._held_back.append(message)

    def close(self) -> None:
        if not self._has_ended:
            self._has_ended = True
            if self._bar:
                self._bar.stop()
            print(*self._closing_lines(), sep="\n", file=sys.stderr, flush=True)
        super().close()

    def _interrupt(self, *_: object) -> None:
        self._is_interrupted = True
        # Outside its scheduler, Snakemake lets the interrupt through as a traceback.
        sys.excepthook = lambda *_: None
        raise KeyboardInterrupt

    def _begin(self, total: int) -> None:
        self._total, self._start = total, time.monotonic()
        if not sys.stderr.isatty():
            print(f"Running {total} tasks.", file=sys.stderr, flush=True)
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn
        from rich.table import Column

        last = Column(ratio=1, no_wrap=True, overflow="ellipsis")
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.fields[counts]}"),
            TextColumn("{task.description}", style="dim", markup=False, table_column=last),
            console=Console(stderr=True),
            transient=True,
            expand=True,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task("", total=1, counts=self._counts())
        self._bar.start()

    def _part_done(self) -> float:
        others = max(self._total - len(outlook.seconds), 0)
        return self._seconds_done / (sum(outlook.seconds.values()) + _OTHER_TASK_SECONDS * others)

    def _counts(self) -> str:
        text, share = f"{self._done} of {self._total} tasks", self._part_done()
        if self._failures:
            text += f", {len(self._failures)} failed"
        if 0 < share < 1 and self._done >= _TASKS_BEFORE_A_FORECAST:
            text += f", about {_duration((time.monotonic() - self._start) * (1 / share - 1))} left"
        return text

    def _finish(self, job: Any) -> None:
        lines_before = int(_LINES_IN_A_LOG * self._part_done())
        is_solve = job.rule_name.startswith("solve")
        self._seconds_done += (
            outlook.seconds.get(_name(job), 0) if is_solve else _OTHER_TASK_SECONDS
        )
        self._done += 1
        self._show(None)
        is_news = (
            int(_LINES_IN_A_LOG * self._part_done()) > lines_before and self._done < self._total
        )
        if not self._bar and is_news:
            print(self._counts(), file=sys.stderr, flush=True)

    def _show(self, doing: str | None) -> None:
        if self._bar:
            doing = doing and doing.partition(" with tasks")[0]
            self._bar.update(
                self._task, completed=self._part_done(), counts=self._counts(), description=doing
            )

    def _closing_lines(self) -> list[str]:
        if self._is_interrupted:
            return [f"Interrupted after {self._done} task(s). Run it again to go on from there."]
        if self._failures:
            lines = [f"{name}: {cause}" for name, cause in self._failures.items()]
            return [
                f"{len(lines)} task(s) failed. The target rebuild_report reports on the other "
                "solves.",
                *lines,
            ]
        if self._errors:
            return self._errors
        if not self._total and not self._is_up_to_date:
            return self._held_back
        took = f"Finished {self._done} tasks in {_duration(time.monotonic() - self._start)}."
        ending = took if self._total else "Nothing to be done."
        if not outlook.report:  # The oldest Snakefiles say where it is themselves.
            return [ending]
        page = Path(outlook.report, "index.html")
        return [ending, f"The report is in {page if page.exists() else page.parent}"]


def _name(job: Any) -> str:
    wildcards = getattr(job, "wildcards", {})
    return str(wildcards.get("solve") or wildcards.get("mesh") or job.rule_name)


def _cause(failure: Any) -> str:
    """The error in the task's log, or else that log's last lines."""
    if not failure.log and not failure.rule_msg:  # Its output went to the terminal.
        return "see its message above"
    logs = [Path(log) for log in failure.log if Path(log).is_file()]
    text = "\n".join(log.read_text(errors="replace") for log in logs).strip()
    if found := re.findall(r"^stokesmethods: error: (.*)", text, re.MULTILINE | re.DOTALL):
        return found[0].split("\nstokesmethods: ")[0].strip()[:_LONGEST_CAUSE]
    last = " ".join(text.splitlines()[-3:]) or failure.rule_msg or "it stopped without a message"
    return f"{last} (see {logs[0]})" if logs else str(last)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
