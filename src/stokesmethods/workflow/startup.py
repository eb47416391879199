"""What the Snakefile does before it defines any rule."""

import os
import shlex
import sys
import sysconfig
import warnings
from pathlib import Path
from typing import Any

from stokesmethods.cases.study import load_config
from stokesmethods.errors import InputError, SolveError
from stokesmethods.workflow import CONFIG_VARIABLE
from stokesmethods.workflow.plan import Plan


def load_plan(workflow: Any, default_config: str) -> Plan:
    """Plan the config that the command line names, or exit with a message.

    The file is read here, not taken from Snakemake, which would merge it with the default,
    let a repeated key pass, and read `1e-6` as text.
    """
    try:
        files = workflow.overwrite_configfiles or [os.environ.get(CONFIG_VARIABLE, default_config)]
        if len(files) > 1:
            raise InputError("give one config file at a time")
        with warnings.catch_warnings(record=True) as caught:
            plan = Plan(load_config(files[0], workflow.config_settings.config))
    except (InputError, SolveError, OSError) as error:
        print(f"stokesmethods: error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    for warning in caught:
        print(f"stokesmethods: warning: {warning.message}", file=sys.stderr)
    return plan


def use_own_environment() -> None:
    """Have tasks find this environment's commands, whether or not it is activated."""
    python = Path(sys.executable)
    folders = [str(python.parent), sysconfig.get_path("scripts"), *os.get_exec_path()]
    os.environ["PATH"] = os.pathsep.join(dict.fromkeys(folders))
    if shlex.quote(sys.executable) != sys.executable:
        # Snakemake's executors paste this path into job scripts without quotes.
        sys.executable = python.name
