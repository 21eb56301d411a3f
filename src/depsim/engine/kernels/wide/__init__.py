"""The wide layout of 64 replicas: a byte for each species, and no tables."""
