"""Simulation and analysis of the diffusive epidemic process."""

__version__ = "0.1.0"
