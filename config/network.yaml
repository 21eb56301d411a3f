# One network from a file: the peak of the susceptibility, and the prevalence of each node.
# About a minute on two cores.
#   snakemake --cores 2 --configfile config/network.yaml
results: results/network_example
defaults:
  graph: towns.txt        # beside this file; L is its number of nodes
  D_A: 0.5
  D_B: 0.5
sweeps:
  - name: towns
    control: lambda       # scan the infection rate at a fixed recovery rate
    r: 1
    lambda: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.4]

  - name: theory
    kind: mean_field      # r_c of the rate equations, for each lambda
    lambda: [0.1, 0.2, 0.4]
