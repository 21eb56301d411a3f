"""From a YAML file to validated sweeps. Nothing here imports the scientific libraries."""
