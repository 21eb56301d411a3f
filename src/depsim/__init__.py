"""Simulation and analysis of the diffusive epidemic process."""

import sys

from depsim.moved import Forwarder

__version__ = "0.2.0"

sys.meta_path.append(Forwarder())
