# The demo: the paper's three regimes on small rings, in a few minutes on two cores.
# Runs this small and brief cannot show the slow crossover at unequal rates, which larger rings do
# (docs/paper.md). So only its result for equal rates is one to quote.
# Every key is explained in config/README.md. Add a sweep here, or pass your own --configfile.
results: results
defaults:
  kernel: lanes         # 64 replicas in each job, so that one seed is enough
  L: {from: 16, to: 256, factor: 2}
  seeds: 1
  time: 2e7
sweeps:
  - name: slow_b
    D_A: 0.5
    D_B: 0.25
    r: [0.2, 0.23, 0.26]
    time: 3e7           # it has the weakest curvature

  - name: equal
    D_A: 0.5
    D_B: 0.5
    r: [0.18, 0.195, 0.21]

  - name: fast_b
    D_A: 0.25
    D_B: 0.5
    r: [0.15, 0.16, 0.17]

  - name: theory        # Table I
    kind: mean_field
    D_A: [0.25, 0.5]
    D_B: [0.25, 0.5]
