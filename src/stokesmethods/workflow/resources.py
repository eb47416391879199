"""What a task asks of the machine or of the cluster."""

from dataclasses import dataclass
from math import ceil

from stokesmethods.cases.study import Settings
from stokesmethods.runtime.machine import usable_cores
from stokesmethods.workflow.launching import default_launcher
from stokesmethods.workflow.plan import Solve

DOFS_PER_RANK = 500_000
WHOLE_MACHINE = 100
"""Local tasks share this budget. Each takes its percentage of the memory, or all if it is timed."""

# Other machines are slower and count memory differently, and Snakemake runs inside each job.
_MEMORY_MARGIN, _TIME_MARGIN = 1.25, 3
_JOB_OVERHEAD_MB, _JOB_OVERHEAD_MINUTES = 500, 5

_MESH_MB_PER_CELL = 2e-4

_ALLOCATION = "python -P -m stokesmethods.workflow.allocation "
"""Goes before a launcher that does not ask Slurm itself where the job's nodes are."""


@dataclass(frozen=True)
class Request:
    """A solve's resources, by the names that Snakemake and its Slurm plugin give them."""

    tasks: int
    mem_mb: int
    mem_mb_per_cpu: int | None
    """Slurm reads `mem_mb` as memory on every node, so a job with several ranks asks by this."""
    runtime: int
    """Minutes."""
    mpi: str | None
    slurm_extra: str | None
    machine_share: int
    launch: str
    """The command's prefix, such as `mpiexec -n 4`. Empty for one rank."""


@dataclass(frozen=True)
class Site:
    """Where the solves run."""

    settings: Settings
    is_cluster: bool
    cores: int
    memory_mb: float
    """The cores and the memory are those of the machine that Snakemake runs on."""
    set_ranks: int | None = None
    set_memory_mb: int | None = None
    slurm_extra: str | None = None
    """These three are what the user has told Snakemake."""

    def request(self, solve: Solve, attempt: int = 1) -> Request:
        """The estimated resources, doubled with each further attempt, except for fixed ranks."""
        growth = 2 ** (attempt - 1)
        # Small solves have a rule of their own, to which the user's resources do not apply.
        is_large = not is_small(solve, self.settings)
        is_submitted = self.is_cluster and is_large
        ranks = self.set_ranks if is_large and self.set_ranks else solve.ranks
        ranks = ranks or self._ranks_for(growth * solve.cost().dofs, is_submitted)
        cost = solve.cost(ranks)
        memory_mb = growth * _MEMORY_MARGIN * cost.memory_mb
        if is_submitted:
            memory_mb += growth * _JOB_OVERHEAD_MB
            share = 0
        else:
            share = WHOLE_MACHINE if solve.timed else self.share(memory_mb)
        if is_large and self.set_memory_mb:
            memory_mb = self.set_memory_mb
        extra = " ".join(filter(None, [self.slurm_extra, "--exclusive" if solve.timed else ""]))
        # An exclusive job has every CPU of its nodes, so it cannot ask for memory by the CPU.
        by_cpu = is_submitted and ranks > 1 and not solve.timed
        launcher = (self.settings.launcher or default_launcher()) if ranks > 1 else None
        needs_node_list = is_submitted and not (launcher or "").startswith("srun")
        prefix = _ALLOCATION if needs_node_list else ""
        return Request(
            tasks=ranks,
            mem_mb=ceil(memory_mb),
            mem_mb_per_cpu=ceil(self._per_rank(memory_mb, ranks, solve)) if by_cpu else None,
            runtime=growth * ceil(_JOB_OVERHEAD_MINUTES + _TIME_MARGIN * cost.seconds / 60),
            mpi=launcher,
            slurm_extra=extra or None,
            machine_share=share,
            launch=f"{prefix}{launcher} -n {ranks}" if launcher else "",
        )

    def _per_rank(self, memory_mb: float, ranks: int, solve: Solve) -> float:
        """Each rank's memory in MB, with room for the whole mesh, which the first rank holds."""
        mesh_mb = 0 if self.set_memory_mb else _MESH_MB_PER_CELL * solve.mesh.size.cells
        return memory_mb / ranks + mesh_mb

    def share(self, memory_mb: float) -> int:
        """A task's part of `WHOLE_MACHINE`. One that seems too large still starts, but alone."""
        return min(WHOLE_MACHINE, ceil(WHOLE_MACHINE * memory_mb / self.memory_mb))

    def _ranks_for(self, dofs: int, is_submitted: bool) -> int:
        ranks = max(1, min(dofs // DOFS_PER_RANK, self.settings.max_ranks))
        if is_submitted or ranks == 1:
            return ranks
        # On a cluster the launcher is the batch system's, which cannot start a local task.
        return 1 if self.is_cluster else min(ranks, self.cores, usable_cores())


def is_small(solve: Solve, settings: Settings) -> bool:
    """Whether a solve would be done sooner than a batch system could start it."""
    cost = solve.cost()
    is_serial = solve.ranks == 1 if solve.ranks else cost.dofs < DOFS_PER_RANK
    return is_serial and not solve.timed and cost.seconds < settings.local_seconds
