"""64 replicas in the bytes of one vector. kernel.py says how, and why that is exact."""
