# Simulates on workers in batch jobs, which get their tasks over TLS from a Dask scheduler on this machine.
# A job that ends is replaced.
# Set your site's values here, or override one by a variable such as DDSENSE_ACCOUNT.
config:
  - cluster=slurm            # or pbs, lsf, sge: these three are untested
  - account=                 # empty: your default
  - partition=               # empty: the site's default
  - jobs=4
  - cores_per_job=8
  - memory_gb_per_core=1
  - walltime_minutes=60
  - interface=               # the compute nodes' network interface, such as ib0
  - scheduler_interface=     # this host's, if it has another name
  - worker_wait_minutes=120  # give up after this long without a worker

cores: 2

# Snakemake's lock would remain after a killed run, so ddsense locks the study's folder itself.
nolock: true
rerun-incomplete: true
