# `--profile slurm`, of `design` and `simulate`. To name a partition or an account, copy this folder, edit the copy and
# give `--profile FOLDER`. The study and this installation must have the same paths on every node.
executor: slurm
jobs: 100
# Job accounting (sacct) is optional in Slurm, and squeue is not.
slurm-status-command: squeue
# Chunks take seconds or minutes, so the plugin's first wait of 40 s would dominate.
slurm-init-seconds-before-status-checks: 4
seconds-between-status-checks: 4
# A shared file system may show a node's files late.
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 60 # minutes
  # slurm_partition: short
  # slurm_account: biostatistics
