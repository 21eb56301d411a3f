# The demo: the paper's three regimes on small rings, in a few minutes on two cores.
# Every key is explained in config/README.md. Add a sweep here, or pass your own --configfile.
results: results
sweeps:
  - name: slow_b
    D_A: 0.5
    D_B: 0.25
    r: [0.15, 0.175, 0.2, 0.225, 0.25]
    L: &sizes [16, 45, 125]
    seeds: 1            # with fewer than 4 seeds, errors come from pieces of each run
    time: {16: 4e6, 45: 5e6, 125: 6e6}

  - name: equal
    D_A: 0.5
    D_B: 0.5
    r: [0.16, 0.18, 0.2, 0.22]
    L: *sizes
    seeds: 1
    time: 2.5e6

  - name: fast_b
    D_A: 0.25
    D_B: 0.5
    r: [0.13, 0.15, 0.17, 0.19]
    L: *sizes
    seeds: 1
    time: 2.5e6

  - name: theory        # Table I
    kind: mean_field
    D_A: [0.25, 0.5]
    D_B: [0.25, 0.5]
