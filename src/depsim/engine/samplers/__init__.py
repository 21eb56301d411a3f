"""The samplers, which turn a kernel's histories into the rows of a run."""
