"""The dynamics: each kernel evolves configurations exactly, and knows no sampler."""
