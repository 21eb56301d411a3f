"""All that faces Snakemake and Slurm. It imports no scientific library, so that it starts quickly."""
