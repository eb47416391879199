"""Runs a launcher with the variables that describe this Slurm job's nodes.

Snakemake's plugin removes them. `srun` asks Slurm anyway, but `mpiexec` would start every rank on
the first node.
"""

import os
import re
import subprocess
import sys
from itertools import groupby
from math import prod


def describe(job: str) -> dict[str, str]:
    """The SLURM_* variables, from the output of `scontrol show job --details`."""
    tasks = []
    for nodes, cpus in re.findall(r"^\s*Nodes=(\S+) CPU_IDs=(\S+)", job, re.MULTILINE):
        tasks += [_count(cpus)] * sum(map(_count_hosts, re.findall(r"(?:[^,[]|\[.*?\])+", nodes)))
    if not tasks or not (listed := re.search(r"\sNodeList=(\S+)", job)):
        return {}
    per_node = ",".join(f"{count}(x{len(list(run))})" for count, run in groupby(tasks))
    facts = {"NODELIST": listed[1], "NNODES": str(len(tasks)), "TASKS_PER_NODE": per_node}
    facts |= {"JOB_NODELIST": listed[1], "JOB_NUM_NODES": str(len(tasks))}
    return {f"SLURM_{name}": value for name, value in facts.items()}


def _count(ranges: str) -> int:
    """How many numbers are in a list such as `0-3,8`."""
    ends = (part.split("-") for part in ranges.split(","))
    return sum(int(pair[-1]) - int(pair[0]) + 1 for pair in ends)


def _count_hosts(name: str) -> int:
    """How many hosts a name such as `node[01-04]` stands for."""
    return prod(map(_count, re.findall(r"\[(.*?)\]", name)))


if __name__ == "__main__":
    if job_id := os.environ.get("SLURM_JOB_ID"):
        command = ["scontrol", "--details", "show", "job", job_id]
        os.environ.update(describe(subprocess.run(command, capture_output=True, text=True).stdout))
    os.execvp(sys.argv[1], sys.argv[1:])
