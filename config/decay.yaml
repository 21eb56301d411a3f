# Initial decay: rho_B(t) from a ring that is active everywhere. About a minute on two cores.
#   snakemake --cores 2 --configfile config/decay.yaml
results: results/decay_example
sweeps:
  - name: decay
    kind: decay
    D_A: 0.5
    D_B: 0.5
    r: [0.18, 0.19, 0.2, 0.21]
    L: 2000               # large enough that no run dies out
    time: 1e4             # recorded ten times a decade, from t = 0.1
    initial: {infected: 1, placement: even}
