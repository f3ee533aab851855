# One Dask worker a core on this machine, or inside one allocation of a cluster.
cores: all

# ddsense has its own lock, which cannot go stale.
nolock: true
rerun-incomplete: true
