# Random regular graphs of L nodes, whose exponents are those of mean-field theory.
# A few minutes on two cores.
#   snakemake --cores 2 --configfile config/graphs.yaml
results: results/graphs_example
sweeps:
  - name: random_regular
    graph: {generator: random_regular, degree: 6}
    D_A: 0.5
    D_B: 0.5
    L: [64, 160, 400, 1000, 2500]
    r:                    # the critical region narrows as L grows
      64: [0.47, 0.53, 0.59]
      160: [0.49, 0.53, 0.57]
      400: [0.505, 0.53, 0.555]
      1000: [0.515, 0.53, 0.545]
      2500: [0.52, 0.53, 0.54]
    seeds: 8              # each draws its own graph, and keeps it at every r
    precision: 0.3%
