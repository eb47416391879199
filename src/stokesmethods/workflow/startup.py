"""What the Snakefile does before any task runs."""

import os
import shlex
import sys
import sysconfig
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from stokesmethods.cases.limits import check_size
from stokesmethods.cases.study import load_config
from stokesmethods.support.errors import InputError
from stokesmethods.workflow import CONFIG_VARIABLE, hosting
from stokesmethods.workflow.exits import exit_on_error
from stokesmethods.workflow.plan import Plan, Solve


def load_plan(workflow: Any, default_config: str) -> Plan:
    """Plan the config that the command line names, or exit with a message.

    The file is read here, not taken from Snakemake, which would merge it with the default,
    let a repeated key pass, and read `1e-6` as text.
    """
    files = hosting.config_files(workflow) or [os.environ.get(CONFIG_VARIABLE, default_config)]
    with exit_on_error(), warnings.catch_warnings(record=True) as caught:
        if len(files) > 1:
            raise InputError("give one config file at a time")
        plan = Plan(load_config(files[0], hosting.config_overrides(workflow)))
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"stokesmethods: warning: {message}", file=sys.stderr)
    return plan


def refuse_oversized(solves_and_ranks: Iterable[tuple[Solve, int]]) -> None:
    """Exit with a message, before any mesh is refined, if this machine cannot hold a solve."""
    for solve, ranks in solves_and_ranks:
        with exit_on_error(f"{solve.name}: "):
            check_size(solve.case, solve.mesh.size, ranks, ranks)


def use_own_environment() -> None:
    """Have tasks find this environment's commands, whether or not it is activated."""
    python = Path(sys.executable)
    folders = [str(python.parent), sysconfig.get_path("scripts"), *os.get_exec_path()]
    os.environ["PATH"] = os.pathsep.join(dict.fromkeys(folders))
    if shlex.quote(sys.executable) != sys.executable:
        # Snakemake's executors paste this path into job scripts without quotes.
        sys.executable = python.name
