# ./run --profile workflow/profiles/slurm --configfile config/paper.yaml
# docs/cluster.md says what to change for a site.
executor: slurm
jobs: 50  # In the queue at once.
local-cores: 2  # For meshes, reports and the smallest solves, on the machine that submits.
retries: 2  # Each with twice the memory and time.
latency-wait: 60
slurm-status-command: squeue  # Works without accounting. Prefer sacct where there is some.
slurm-init-seconds-before-status-checks: 10

config:
  - launcher=srun --mpi=pmi2
  - max_ranks=16
  - local_seconds=10

# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
