"""Simulation and analysis of the diffusive epidemic process."""

__version__ = "0.3.0"
