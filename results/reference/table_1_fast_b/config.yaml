sweeps:
- name: table_1_fast_b
  kind: mean_field
  D_A: [0.25]
  D_B: [0.5]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  sites: [1, 2]
