# The demo: the paper's three regimes on small rings, in a few minutes on two cores.
# Every key is explained in config/README.md. Add a sweep here, or pass your own --configfile.
results: results
sweeps:
  - name: slow_b
    D_A: 0.5
    D_B: 0.25
    r: [0.18, 0.2, 0.22, 0.24, 0.26]
    L: &sizes [25, 70, 200]
    seeds: 1            # with fewer than 4 seeds, errors come from pieces of each run
    time: {25: 1e7, 70: 1.2e7, 200: 1.2e7}

  - name: equal
    D_A: 0.5
    D_B: 0.5
    r: [0.17, 0.185, 0.2, 0.215]
    L: *sizes
    seeds: 1
    time: 4e6

  - name: fast_b
    D_A: 0.25
    D_B: 0.5
    r: [0.14, 0.153, 0.166, 0.18]
    L: *sizes
    seeds: 1
    time: 4e6

  - name: theory        # Table I
    kind: mean_field
    D_A: [0.25, 0.5]
    D_B: [0.25, 0.5]
