"""What the rules ask of Snakemake's `workflow` object.

Snakemake has no public interface to any of this. So each question has an answer to fall back on,
with which a run is less well tuned but still right.
"""

import builtins
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any


def _ask[T](question: Callable[[], T], fallback: T) -> T:
    try:
        return question()
    except (AttributeError, TypeError, KeyError):
        return fallback


def config_files(workflow: Any) -> list[str]:
    return _ask(lambda: list(workflow.overwrite_configfiles or ()), [])


def config_overrides(workflow: Any) -> dict[str, Any]:
    return _ask(lambda: dict(workflow.config_settings.config), {})


def is_main_process(workflow: Any) -> bool:
    return _ask(lambda: bool(workflow.is_main_process), False)


def is_cluster(workflow: Any) -> bool:
    """Call this only after the rules are read: until then Snakemake does not know its executor."""

    def question() -> bool:
        # A dry run is always local, so there a limit on jobs stands for a cluster.
        has_jobs = workflow.resource_settings.nodes is not None
        return (has_jobs if workflow.dryrun else not workflow.local_exec) or workflow.remote_exec

    return _ask(question, False)


def cores(workflow: Any) -> int:
    return _ask(lambda: workflow.resource_settings.cores or 1, 1)


def set_resource(workflow: Any, name: str) -> Any:
    """What `--set-resources solve:NAME=...` says, if anything."""
    return _ask(lambda: _plain(workflow.resource_settings.overwrite_resources["solve"][name]), None)


def default_resource(workflow: Any, name: str) -> Any:
    return _ask(lambda: _plain(workflow.resource_settings.default_resources[name]), None)


def _plain(resource: Any) -> Any:
    """The value as it was typed, unless it is an expression in a job's input."""
    value = getattr(resource, "raw", resource)
    if isinstance(value, str):
        value = value[1:-1] if value[:1] == value[-1:] in ("'", '"') else value
        return int(value) if value.isdigit() else value
    return value if isinstance(value, int) else None


def quote_builtin_names(workflow: Any) -> None:
    """Snakemake evaluates default resources, and so takes the partition `all` for a function."""
    with suppress(AttributeError, TypeError, KeyError):
        defaults = workflow.resource_settings.default_resources
        for name in list(defaults):
            if isinstance(text := defaults[name].raw, str) and hasattr(builtins, text):
                defaults[name] = text


def pending_solves(workflow: Any) -> Iterator[tuple[str, int]]:
    """The name and ranks of each solve that will run."""
    jobs: list[Any] = _ask(lambda: list(workflow.dag.needrun_jobs()), [])
    solves = (job for job in jobs if job.name in ("solve", "solve_small"))
    return ((job.wildcards.solve, job.resources.tasks) for job in solves)


def is_rule(workflow: Any, name: str) -> bool:
    return _ask(lambda: workflow.is_rule(name), False)


def set_budget(workflow: Any, name: str, amount: int) -> None:
    with suppress(AttributeError, TypeError):
        workflow.register_resource(name, amount)


def lift_rate_limit(workflow: Any) -> None:
    """With the limit, Snakemake wakes once a second per finished task, which soon takes a core."""
    with suppress(AttributeError):
        workflow.scheduler.job_rate_limiter = None
