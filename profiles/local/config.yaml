# Simulates with one worker process per core, on this machine or inside one job of a cluster.
cores: all

# Snakemake's lock would remain after a killed run, so ddsense locks the study's folder itself.
nolock: true
rerun-incomplete: true
