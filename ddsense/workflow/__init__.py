"""The Python side of the Snakemake workflow: starting it, what its rules know, and what they run."""
