# Initial decay: rho_B(t) from a ring that is active everywhere. About a minute on two cores.
#   snakemake --cores 2 --configfile config/decay.yaml
results: results/decay_example
sweeps:
  - name: decay
    kind: decay
    D_A: 0.5
    D_B: 0.5
    r: [0.17, 0.19, 0.21]
    L: 20000              # large enough that no run dies out
    seeds: 2              # jobs for each r
    runs: 8               # realizations in each job
    time: 3000            # recorded ten times a decade, from t = 0.1
    initial: {infected: 1, placement: even}
