# The whole paper at full scale, for a cluster. See its cost first: depsim plan config/paper.yaml
# relax, saved_configs and p_rep keep their defaults: at L = 4000 the paper's own values would
# not keep tau below tau_L. The values of r are spaced more widely than the paper's, for nu_perp.
results: results/paper
sweeps:
  # ---- Table II and Figures 5 to 7 ----
  - &critical
    name: slow_b
    D_A: 0.5
    D_B: 0.25
    r: [0.222, 0.227, 0.231, 0.232, 0.233, 0.234, 0.238, 0.243]
    L: [200, 500, 1000, 2000, 4000]
    kernel: lanes                 # each of a job's 64 replicas must relax, so jobs are few and long
    seeds: 2
    time: {200: 1.2e8, 500: 3e8, 1000: 6e8, 2000: 1.2e9, 4000: 2.4e9}

  - <<: *critical
    name: equal
    D_B: 0.5
    r: {from: 0.188, to: 0.196, step: 0.002}

  - <<: *critical
    name: fast_b
    D_A: 0.25
    D_B: 0.5
    r: {from: 0.155, to: 0.163, step: 0.002}

  - name: order_parameter         # Figure 4
    D_A: 0.5
    D_B: 0.25
    r: [0.1, 0.12, 0.14, 0.16, 0.18, 0.19, 0.2, 0.21, 0.22]
    L: [200, 500, 1000, 2000, 4000]
    seeds: 8
    time: 3e7                     # too brief for lanes, whose 64 replicas must each relax

  - name: decay
    kind: decay
    D_A: 0.5
    D_B: 0.25
    r: {from: 0.223, to: 0.243, step: 0.004}
    L: 1e6
    seeds: 4                      # one run each; lanes would make it 64
    time: 1e7

  - name: r_c_simulated           # the points of Figure 2
    D_A: 0.5
    r: auto
    L: [125, 250, 500, 1000]
    target_error: 0.002
    sets:
      - {D_B: 0.02, core_hours: 4}
      - {D_B: [0.05, 0.1, 1, 2], core_hours: 16, kernel: lanes, seeds: 1, time: 100 L^2}

  - name: crowded                 # the simulation of Figure 3
    D_A: 0.5
    D_B: 0.02
    r: 0.5
    L: 500
    seeds: 8
    time: 1e7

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
