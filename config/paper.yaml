# The whole paper at full scale, for a cluster. See its cost first: depsim plan config/paper.yaml
# Half of the time goes to fast B, which is the open case (docs/paper.md). Sizes and times follow
# benchmarks/design.py: small rings pin the corrections to scaling, and the largest get few r.
results: results/paper
sweeps:
  # ---- Table II and Figures 5 to 7 ----
  - &critical
    name: fast_b
    D_A: 0.25
    D_B: 0.5
    seeds: 2                      # each of a job's replicas must relax, so jobs are few and long
    L: {from: 32, to: 8192, factor: 2}
    r:
      32: &fast [0.15, 0.156, 0.1575, 0.1585, 0.16, 0.166]
      64: *fast
      128: *fast
      256: *fast
      512: &fast_near [0.156, 0.1575, 0.1585, 0.16]
      1024: *fast_near
      2048: *fast_near
      4096: [0.1575, 0.1585, 0.1595]
      8192: [0.158, 0.159]
    time: {32: 3e6 L^2, 64: 1.5e6 L^2, 128: 600000 L^2, 256: 200000 L^2, 512: 50000 L^2,
           1024: 12000 L^2, 2048: 3000 L^2, 4096: 650 L^2, 8192: 170 L^2}

  - <<: *critical
    name: equal
    D_A: 0.5
    L: {from: 32, to: 4096, factor: 2}
    r:
      32: &equal [0.183, 0.189, 0.192, 0.195, 0.201]
      64: *equal
      128: *equal
      256: *equal
      512: &equal_near [0.19, 0.192, 0.194]
      1024: *equal_near
      2048: *equal_near
      4096: 0.192
    time: {32: 3e6 L^2, 64: 1.5e6 L^2, 128: 400000 L^2, 256: 130000 L^2, 512: 40000 L^2,
           1024: 9000 L^2, 2048: 2500 L^2, 4096: 600 L^2}

  - <<: *critical                 # slow B's exponents converge sooner here than at the paper's rates
    name: very_slow_b
    D_A: 0.5
    D_B: 0.02
    L: {from: 16, to: 4096, factor: 2}
    r:
      16: &very_slow [0.54, 0.57, 0.6, 0.63, 0.66]
      32: *very_slow
      64: *very_slow
      128: *very_slow
      256: *very_slow
      512: &very_slow_near [0.585, 0.605, 0.625]
      1024: *very_slow_near
      2048: *very_slow_near
      4096: [0.6, 0.612]
    time: {16: 3e6 L^2, 32: 3e6 L^2, 64: 1e6 L^2, 128: 300000 L^2, 256: 70000 L^2, 512: 25000 L^2,
           1024: 6000 L^2, 2048: 1500 L^2, 4096: 300 L^2}

  - &slow_b
    <<: *critical
    name: slow_b
    D_A: 0.5
    D_B: 0.25
    L: {from: 32, to: 4096, factor: 2}
    r:
      32: &slow [0.209, 0.22, 0.231, 0.242, 0.253]
      64: *slow
      128: *slow
      256: *slow
      512: *slow
      1024: &slow_near [0.225, 0.233, 0.241]
      2048: *slow_near
      4096: [0.233, 0.239]
    time: {32: 1e6 L^2, 64: 500000 L^2, 128: 150000 L^2, 256: 40000 L^2, 512: 10000 L^2,
           1024: 4000 L^2, 2048: 1000 L^2, 4096: 300 L^2}

  - {<<: *slow_b, name: slow_b_borrowing, assume: very_slow_b}    # the same runs

  - name: order_parameter         # Figure 4
    D_A: 0.5
    D_B: 0.25
    r: [0.1, 0.12, 0.14, 0.16, 0.18, 0.19, 0.2, 0.21, 0.22]
    L: [200, 500, 1000, 2000, 4000]
    seeds: 2
    time: 3e7
    kernel: slots                 # too brief to pay for relaxing 64 replicas

  - name: decay
    kind: decay
    D_A: 0.5
    D_B: 0.25
    r: {from: 0.227, to: 0.243, step: 0.004}
    L: 8192
    kernel: lanes                 # each job is one full vector, and one batch
    seeds: 8
    runs: 64
    time: 1e7

  - name: r_c_simulated           # the other points of Figure 2
    D_A: 0.5
    r: auto
    L: [125, 250, 500, 1000]
    target_error: 0.002
    D_B: [0.05, 0.1, 1, 2]
    core_hours: 16
    seeds: 1
    time: 100 L^2

  - name: crowded                 # the simulation of Figure 3
    D_A: 0.5
    D_B: 0.02
    r: 0.5
    L: 500
    seeds: 1
    time: 8e7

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
