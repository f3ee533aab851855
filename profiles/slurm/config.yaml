# Divides the study into `jobs` parts (shards). Each is one Slurm job, with a worker process per core.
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

# Snakemake's lock would remain after a killed run, so ddsense locks the study's folder itself.
nolock: true
rerun-incomplete: true
