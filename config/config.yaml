# The demo: the paper's three regimes on small rings, in a few minutes on two cores.
# Every key is explained in config/README.md. Add a sweep here, or pass your own --configfile.
results: results
defaults:
  L: {from: 16, to: 256, factor: 2}
  # Small rings cost little, and pin the corrections to scaling.
  precision: {16: 0.05%, 32: 0.08%, 64: 0.15%, 128: 0.25%, 256: 0.45%}
sweeps:
  - name: equal
    D_A: 0.5
    D_B: 0.5
    r: [0.18, 0.195, 0.21]

  - name: slow_b
    D_A: 0.5
    D_B: 0.25
    r: [0.21, 0.23, 0.25]
    precision: {16: 0.1%, 32: 0.15%, 64: 0.3%, 128: 0.5%, 256: 0.8%}

  - name: fast_b
    D_A: 0.25
    D_B: 0.5
    r: [0.15, 0.16, 0.17]

  - name: theory        # Table I
    kind: mean_field
    D_A: [0.25, 0.5]
    D_B: [0.25, 0.5]
