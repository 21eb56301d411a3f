"""What is done with the dynamics: quasi-stationary sampling, decay and spreading."""
