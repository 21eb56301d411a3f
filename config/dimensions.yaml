# Periodic square and cubic lattices of L^dim sites. A few minutes on two cores.
#   snakemake --cores 2 --configfile config/dimensions.yaml
results: results/dimensions_example
sweeps:
  - name: square
    dim: 2
    D_A: 0.5              # the total hopping rate, split over the 2 dim neighbours
    D_B: 0.5
    r: [0.34, 0.38, 0.42]
    L: [6, 12, 24, 48]

  - name: cube
    kind: decay
    dim: 3
    D_A: 0.5
    D_B: 0.5
    r: [0.42, 0.46, 0.5]
    L: 30
    runs: 8               # of each job; so large a lattice averages itself
    time: 300
