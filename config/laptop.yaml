# Every table and figure of the paper at reduced size, in an hour or two on a laptop:
#   snakemake --cores 2 --configfile config/laptop.yaml
# Raising a `time` continues the finished runs.
results: results/laptop
defaults:
  kernel: lanes
sweeps:
  # ---- Table II and Figures 5 to 7 ----
  # Sizes double, for the longest lever in ln L. A point costs L^3 at equal precision, so the small
  # ones get more. Each range of r is centred on a shorter pilot of our own. Slow B has the weakest
  # curvature, so it gets the widest range and the most time.
  - name: slow_b
    D_A: 0.5
    D_B: 0.25
    r: {from: 0.216, to: 0.244, step: 0.007}
    L: &sizes {from: 32, to: 1024, factor: 2}
    seeds: 1                      # each of a job's 64 replicas must relax, so few long jobs are best
    time: {32: 13600 L^2, 64: 6800 L^2, 128: 4400 L^2, 256: 2720 L^2, 512: 680 L^2, 1024: 120 L^2}

  - name: equal
    D_A: 0.5
    D_B: 0.5
    r: {from: 0.186, to: 0.198, step: 0.003}
    L: *sizes
    seeds: 1
    time: {32: 6400 L^2, 64: 3200 L^2, 128: 1280 L^2, 256: 800 L^2, 512: 224 L^2, 1024: 64 L^2}

  - name: fast_b
    D_A: 0.25
    D_B: 0.5
    r: {from: 0.157, to: 0.163, step: 0.002}
    L: *sizes
    seeds: 1
    time: {32: 8000 L^2, 64: 4000 L^2, 128: 2000 L^2, 256: 880 L^2, 512: 256 L^2, 1024: 96 L^2}

  - name: equal_search            # r_c again, with no hint
    D_A: 0.5
    D_B: 0.5
    r: auto
    L: [50, 100, 200, 400]
    seeds: 1
    time: 4e7
    target_error: 0.001
    core_hours: 0.25

  - name: order_parameter         # Figure 4
    D_A: 0.5
    D_B: 0.25
    r: [0.1, 0.13, 0.16, 0.18, 0.2]
    L: [200, 400, 800]
    seeds: 2
    time: 1e6
    kernel: slots                 # too brief to pay for relaxing 64 replicas

  - name: decay
    kind: decay
    D_A: 0.5
    D_B: 0.25
    r: [0.2, 0.22, 0.24, 0.26]
    L: 4000
    seeds: 1
    runs: 384
    time: 4e4

  - name: r_c_simulated           # the points of Figure 2, on small rings
    D_A: 0.5
    D_B: [0.02, 0.1, 1]
    r: auto
    L: [25, 70, 200]
    seeds: 1
    kernel: slots                 # slow B crowds the sites
    target_error: 0.015
    core_hours: 0.45

  - name: crowded                 # the simulation of Figure 3
    D_A: 0.5
    D_B: 0.02
    r: 0.5
    L: 500
    seeds: 4
    time: 1e6
    kernel: slots

  # ---- Mean-field theory ----
  - name: table_1
    kind: mean_field
    D_A: 0.5
    D_B: [0.25, 0.5]

  - name: table_1_fast_b
    kind: mean_field
    D_A: 0.25
    D_B: 0.5

  - name: critical_lines          # Figure 1
    kind: mean_field
    D_A: 0.2
    D_B: [0.2, 1]
    rho: &densities {from: 0.1, to: 2, step: 0.1}
    sites: 1

  - name: critical_line_D1
    kind: mean_field
    D_A: 1
    D_B: 1
    rho: *densities

  - name: critical_line_D5
    kind: mean_field
    D_A: 5
    D_B: 5
    rho: *densities
    sites: 1

  - name: r_c_in_theory           # Figure 2, and the theory of Figure 3
    kind: mean_field
    D_A: 0.5
    D_B: [0.02, 0.03, 0.05, 0.07, 0.1, 0.14, 0.2, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2]
