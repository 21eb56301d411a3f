"""Where the particles live: lattices, graphs, and disorder in the rates."""
