# What the rules look up in the plan.

import re
import shlex
import sys

from stokesmethods.runtime.machine import memory_limit_mb
from stokesmethods.workflow import fingerprints, hosting
from stokesmethods.workflow.plan import CASE, MESH, RESULT, folder_of
from stokesmethods.workflow.resources import WHOLE_MACHINE, Site, is_small

TASK = shlex.join([sys.executable, "-P", "-m", "stokesmethods.workflow.tasks"])
MEMORY_MB = memory_limit_mb()

hosting.set_budget(workflow, "machine_share", WHOLE_MACHINE)


def site():
    return Site(
        plan.settings,
        hosting.is_cluster(workflow),
        hosting.cores(workflow),
        MEMORY_MB,
        *(_number(hosting.set_resource(workflow, name)) for name in ("tasks", "mem_mb")),
        hosting.default_resource(workflow, "slurm_extra"),
    )


def _number(value):
    return value if isinstance(value, int) else None


def requested(resource):
    def evaluate(wildcards, attempt):
        return getattr(site().request(plan.solves[wildcards.solve], attempt), resource)

    return evaluate


def solve_threads(wildcards, attempt):
    """Slurm counts ranks as tasks of one CPU each. Locally, threads are what holds cores."""
    return 1 if site().is_cluster else requested("tasks")(wildcards, attempt)


def pending_solves():
    return [(plan.solves[name], ranks) for name, ranks in hosting.pending_solves(workflow)]


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def mesh_memory_mb(wildcards):
    return 200 + plan.meshes[wildcards.mesh].size.cells // 500


def report_files(artefact):
    return [f"{REPORT}/{file}" for file in artefact.files]


def listed_studies(listing):
    return plan.studies if listing == "all" else plan.artefacts[listing].studies


def target_name(artefact):
    """A user's study is a target under its own name, unless a rule has that name."""
    name = folder_of(artefact.name)
    taken = name in ("all", "claims") or hosting.is_rule(workflow, name)
    return f"study-{name}" if taken else name
