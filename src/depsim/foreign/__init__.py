"""Tables of points from other programs."""
