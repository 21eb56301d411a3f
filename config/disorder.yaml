# A ring whose sites recover at different rates. A few minutes on two cores.
#   snakemake --cores 2 --configfile config/disorder.yaml
results: results/disorder_example
sweeps:
  - name: random_recovery
    disorder: {r: {uniform: [0.5, 1.5]}}    # each site's factor on r
    D_A: 0.5
    D_B: 0.5
    L: [16, 32, 64, 128]
    r: [0.18, 0.21, 0.24]
    seeds: 12             # each draws its own factors, and keeps them at every r
