# Every table and figure of the paper at reduced size, in an afternoon on a laptop:
#   snakemake --cores 2 --configfile config/laptop.yaml
# results/reference/ holds what it gave. Raising a `time` continues the finished runs.
results: results/laptop
sweeps:
  # ---- Table II and Figures 5 to 7 ----
  # Sizes double, for the longest lever in ln L. A point costs L^3 at equal precision, so the small
  # ones get more. Each range of r was set after a pilot with L <= 256.
  # It is widest for slow B, since its curvature is weak and its estimate rises with L.
  - name: slow_b
    D_A: 0.5
    D_B: 0.25
    r: [0.216, 0.224, 0.232, 0.24]
    L: &sizes [64, 128, 256, 512, 1024]
    seeds: 4
    time: {64: 100 L^2, 128: 100 L^2, 256: 60 L^2, 512: 35 L^2, 1024: 16 L^2}

  - name: equal
    D_A: 0.5
    D_B: 0.5
    r: [0.186, 0.191, 0.196, 0.202]
    L: *sizes
    seeds: 4
    time: {64: 50 L^2, 128: 50 L^2, 256: 30 L^2, 512: 15 L^2, 1024: 6 L^2}

  - name: fast_b
    D_A: 0.25
    D_B: 0.5
    r: [0.154, 0.158, 0.162, 0.165]
    L: *sizes
    seeds: 4
    time: {64: 50 L^2, 128: 50 L^2, 256: 30 L^2, 512: 15 L^2, 1024: 12 L^2}

  - name: equal_search            # r_c again, with no hint
    D_A: 0.5
    D_B: 0.5
    r: auto
    L: [50, 100, 200, 400]
    target_error: 0.001
    core_hours: 0.25

  - name: order_parameter         # Figure 4
    D_A: 0.5
    D_B: 0.25
    r: [0.1, 0.13, 0.16, 0.18, 0.2]
    L: [200, 400, 800]
    seeds: 2
    time: 1e6

  - name: decay
    kind: decay
    D_A: 0.5
    D_B: 0.25
    r: [0.2, 0.215, 0.23, 0.245]
    L: 60000
    seeds: 1
    runs: 4
    time: 4e4

  - name: r_c_simulated           # the points of Figure 2, on small rings
    D_A: 0.5
    D_B: [0.02, 0.1, 1]
    r: auto
    L: [25, 70, 200]
    seeds: 1
    target_error: 0.015
    core_hours: 0.15

  - name: crowded                 # the simulation of Figure 3
    D_A: 0.5
    D_B: 0.02
    r: 0.5
    L: 500
    seeds: 4
    time: 1e6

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
