"""Results that need no simulation: the exact solver and mean-field theory."""
