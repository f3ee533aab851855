# Snakemake submits the study as a few shards, each running Dask on its own allocation.
# Set your site's values here, or override one by a variable such as DDSENSE_ACCOUNT.
config:
  - cluster=shards
  - account=                 # empty: your default
  - partition=               # empty: the site's default
  - jobs=4
  - cores_per_job=8
  - memory_gb_per_core=1
  - walltime_minutes=240

executor: slurm
jobs: unlimited
local-cores: 2
keep-going: true
show-failed-logs: true
latency-wait: 60
slurm-logdir: logs/slurm
slurm-status-command: squeue    # sacct needs an accounting database
slurm-init-seconds-before-status-checks: 5

# ddsense has its own lock, which cannot go stale.
nolock: true
rerun-incomplete: true
