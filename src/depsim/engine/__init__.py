"""The simulations. The engine knows no files of results and no Snakemake."""
