sweeps:
- name: critical_line_D1
  kind: mean_field
  D_A: [1.0]
  D_B: [1.0]
  rho: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5,
    1.6, 1.7, 1.8, 1.9, 2.0]
  lambda: [1.0]
  dim: 1
  sites: [1, 2]
