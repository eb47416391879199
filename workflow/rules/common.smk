# What the rules look up in the plan.

import re
import shlex
import sys

from stokesmethods.cases.limits import memory_limit_mb
from stokesmethods.workflow import fingerprints
from stokesmethods.workflow.plan import CASE, MESH, RESULT, folder_of
from stokesmethods.workflow.resources import WHOLE_MACHINE, Site, is_small

TASK = shlex.join([sys.executable, "-P", "-m", "stokesmethods.workflow.tasks"])
MEMORY_MB = memory_limit_mb()

workflow.register_resource("machine_share", WHOLE_MACHINE)


def site():
    """Snakemake knows its executor only once the rules have been read."""
    limits = workflow.resource_settings
    # A dry run is always local, so there a limit on jobs stands for a cluster.
    is_cluster = limits.nodes is not None if workflow.dryrun else not workflow.local_exec
    return Site(plan.settings, is_cluster or workflow.remote_exec, limits.cores or 1, MEMORY_MB)


def requested(resource):
    def evaluate(wildcards, attempt):
        return getattr(site().request(plan.solves[wildcards.solve], attempt), resource)

    return evaluate


def solve_threads(wildcards, attempt):
    """Slurm counts ranks as tasks of one CPU each. Locally, threads are what holds cores."""
    return 1 if site().is_cluster else requested("tasks")(wildcards, attempt)


def pending_solves():
    jobs = [job for job in workflow.dag.needrun_jobs() if job.name in ("solve", "solve_small")]
    return [(plan.solves[job.wildcards.solve], job.resources.tasks) for job in jobs]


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
    taken = name in ("all", "claims") or workflow.is_rule(name)
    return f"study-{name}" if taken else name
