"""All that faces Snakemake and Slurm. It imports no scientific library, and so starts fast."""
