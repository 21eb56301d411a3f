sweeps:
- name: r_c_in_theory
  kind: mean_field
  D_A: [0.5]
  D_B: [0.02, 0.03, 0.05, 0.07, 0.1, 0.14, 0.2, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  sites: [1, 2]
