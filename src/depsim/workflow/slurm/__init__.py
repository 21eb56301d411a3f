"""Our executor for Slurm."""
