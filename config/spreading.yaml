# Spreading from a seed of B particles, at a higher density. About a minute on two cores.
#   snakemake --cores 2 --configfile config/spreading.yaml
results: results/spreading_example
sweeps:
  - name: spreading
    kind: spreading
    D_A: 2
    D_B: 1
    lambda: 0.2
    rho: 6.765
    r: [0.9, 1, 1.1]
    L: 300                # the report warns if activity comes near the boundary
    time: 200
