# A Dask scheduler that is already running. Name it here or in DDSENSE_SCHEDULER.
config:
  - cluster=scheduler
  - scheduler=               # an address such as tls://head:8786, or a scheduler file
  - worker_wait_minutes=10   # give up after this long without a worker

cores: 2

# ddsense has its own lock, which cannot go stale.
nolock: true
rerun-incomplete: true
