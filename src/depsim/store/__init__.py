"""What depsim keeps on disk: runs, checkpoints and tables."""
