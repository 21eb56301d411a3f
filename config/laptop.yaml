# Every table and figure of the paper, on rings up to 4096 sites, in about 10 core-hours:
#   snakemake --cores 2 --configfile config/laptop.yaml
# Raising a `time` continues the finished runs.
results: results/laptop
sweeps:
  # ---- Table II and Figures 4 to 7 ----
  # r and time follow benchmarks/design.py on a pilot of our own (docs/paper.md). Small rings cost
  # little and pin the corrections to scaling, so they get a wide range of r and much time.
  # The largest rings get one or two r.
  - &slow_b
    name: slow_b
    D_A: 0.5
    D_B: 0.25
    L: {from: 32, to: 2048, factor: 2}
    r:
      32: &slow [0.209, 0.22, 0.231, 0.242, 0.253]
      64: *slow
      128: *slow
      256: *slow
      512: *slow
      1024: [0.209, 0.22, 0.231, 0.242]
      2048: [0.231, 0.242]
    time: {32: 300000 L^2, 64: 120000 L^2, 128: 38000 L^2, 256: 7500 L^2, 512: 1500 L^2,
           1024: 600 L^2, 2048: 135 L^2}

  - &equal_rates
    name: equal
    D_A: 0.5
    D_B: 0.5
    L: &sizes {from: 32, to: 4096, factor: 2}
    r:
      32: &equal [0.18, 0.186, 0.19, 0.1925, 0.195, 0.199, 0.205]
      64: *equal
      128: *equal
      256: *equal
      512: [0.186, 0.19, 0.1925, 0.195, 0.199]
      1024: [0.186, 0.19, 0.1925, 0.195, 0.199]
      2048: 0.1925
      4096: 0.1925
    time: &times {32: 300000 L^2, 64: 120000 L^2, 128: 30000 L^2, 256: 6000 L^2, 512: 1800 L^2,
                  1024: 600 L^2, 2048: 120 L^2, 4096: 30 L^2}

  - &fast_b
    name: fast_b
    D_A: 0.25
    D_B: 0.5
    L: *sizes
    r:
      32: &fast [0.15, 0.155, 0.1575, 0.159, 0.1605, 0.163, 0.168]
      64: *fast
      128: *fast
      256: *fast
      512: [0.155, 0.1575, 0.159, 0.1605, 0.163]
      1024: [0.155, 0.1575, 0.159, 0.1605, 0.163]
      2048: 0.159
      4096: 0.159
    time: *times

  # The same runs, analysed with z = 2 assumed, and on the sizes that the paper has too.
  - {<<: *slow_b, name: slow_b_z2, assume: {z: 2}}
  - {<<: *slow_b, name: slow_b_from_200, L_min: 200}
  - {<<: *equal_rates, name: equal_from_200, L_min: 200}
  - {<<: *fast_b, name: fast_b_from_200, L_min: 200}

  - name: equal_search            # r_c again, with no hint
    D_A: 0.5
    D_B: 0.5
    r: auto
    L: [24, 48, 96, 192]
    seeds: 1
    time: 1e7
    target_error: 0.001
    core_hours: 0.08

  - name: order_parameter         # the active phase, which Figure 4 joins to slow_b
    D_A: 0.5
    D_B: 0.25
    r: [0.1, 0.13, 0.16, 0.18, 0.195]
    L: [256, 512, 1024]
    time: 6e6
    kernel: slots                 # too brief to pay for relaxing 64 replicas

  - name: decay
    kind: decay
    D_A: 0.5
    D_B: 0.25
    r: [0.215, 0.223, 0.231, 0.239]
    L: 8192
    seeds: 8
    runs: 64
    kernel: lanes                 # each job is one full vector, and one batch
    time: 3e5

  - name: r_c_simulated           # the other points of Figure 2, on small rings
    D_A: 0.5
    L: {from: 16, to: 256, factor: 2}
    time: {16: 40000 L^2, 32: 20000 L^2, 64: 6000 L^2, 128: 1600 L^2, 256: 400 L^2}
    sets:
      - {D_B: 0.02, r: [0.5, 0.6, 0.7, 0.8, 0.9]}
      - {D_B: 0.1, r: [0.29, 0.32, 0.35, 0.38, 0.41]}
      - {D_B: 1, r: [0.21, 0.218, 0.226, 0.234, 0.242]}

  - name: crowded                 # the simulation of Figure 3
    D_A: 0.5
    D_B: 0.02
    r: 0.5
    L: 500
    precision: 2%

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
