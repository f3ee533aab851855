# Simulates on the workers of a Dask scheduler that is already running. Name it here or in DDSENSE_SCHEDULER.
config:
  - cluster=scheduler
  - scheduler=               # an address such as tls://head:8786, or a scheduler file
  - worker_wait_minutes=10   # give up after this long without a worker

cores: 2

# Snakemake's lock would remain after a killed run, so ddsense locks the study's folder itself.
nolock: true
rerun-incomplete: true
