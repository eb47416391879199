"""Run the workflow of the project in this folder.

  stokesmethods run                                  config/quick.yaml
  stokesmethods run --configfile config/paper.yaml   other studies, in place of those
  stokesmethods run table1                           one table or figure
  stokesmethods run claims                           fail if a claim of the paper does
  stokesmethods run rebuild_report                   the report from stored results, no solve
  stokesmethods run --dry-run                        what would run, and why
  stokesmethods run --verbose                        Snakemake's own output, not a bar
  stokesmethods run --profile workflow/profiles/slurm

Other arguments go to Snakemake (see `snakemake --help`). It uses all cores unless told
otherwise, and goes on with the other tasks when one fails.
"""

import argparse
import os
import sys
from itertools import pairwise
from pathlib import Path

from stokesmethods.runtime.machine import usable_cores
from stokesmethods.support.errors import InputError
from stokesmethods.support.file_kinds import advice_for
from stokesmethods.workflow import CONFIG_VARIABLE

_SNAKEMAKE = """
import sys
from stokesmethods.support.garbage import collect_seldom
collect_seldom()
sys.argv[0] = "snakemake"
from snakemake.cli import main
main()
"""
_DEFAULTS = ("--scheduler=greedy", "--rerun-incomplete", "--keep-going", "--show-failed-logs")
_OUTPUT_OPTIONS = ("--logger", "--debug", "--printshellcmds", "--quiet", "--report", "--list")
"""With any of these, Snakemake's own output is shown in place of the progress bar."""
_EXECUTION_OPTIONS = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("snakemake", nargs=argparse.REMAINDER, help="targets and options")
    # Snakemake's options are not ours to parse, so nothing may look like an option here.
    parser.prefix_chars = "\0"
    parser.set_defaults(print_help=parser.print_help)


def run(arguments: argparse.Namespace) -> int:
    if {"-h", "--help"} & set(arguments.snakemake):
        arguments.print_help()
        return 0
    # One value, where Snakemake would take a target that follows for a second config file.
    parser = argparse.ArgumentParser("stokesmethods run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", action="append", default=[])
    parser.add_argument("--verbose", action="store_true")
    ours, theirs = parser.parse_known_args(arguments.snakemake)

    if len(ours.configfile) > 1:
        raise InputError("give one config file at a time")
    for before, word in pairwise(["", *theirs]):
        if word.startswith("output/") or before.startswith("-"):
            continue
        if word.endswith((".yaml", ".yml", ".h5", ".geo", ".msh")) and (advice := advice_for(word)):
            raise InputError(f"{word} is not a target; {advice}")
    if ours.configfile:
        os.environ[CONFIG_VARIABLE] = str(Path(ours.configfile[0]).expanduser().absolute())
    if not Path("Snakefile").exists() and not _has(theirs, "--snakefile", "-s"):
        raise InputError(
            "there is no Snakefile here; change to a project's folder, "
            "or make one with `stokesmethods init DIR`"
        )
    defaults = list(_DEFAULTS)
    if not _has(theirs, *_EXECUTION_OPTIONS) and "SNAKEMAKE_PROFILE" not in os.environ:
        defaults.append(f"--cores={usable_cores()}")
    if not _has(theirs, "--dry", "-n"):
        defaults.append("--quiet=reason")  # A report's reason names every solve.
        if not ours.verbose and not _has(theirs, *_OUTPUT_OPTIONS):
            defaults.append("--logger=stokesmethods")
    os.execv(sys.executable, [sys.executable, "-P", "-c", _SNAKEMAKE, *defaults, *theirs])


def _has(words: list[str], *options: str) -> bool:
    return any(word.startswith(options) for word in words)
