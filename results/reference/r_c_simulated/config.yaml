sweeps:
- name: r_c_simulated
  kind: qs
  D_A: [0.5]
  D_B: [0.02, 0.1, 1.0]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: auto
  L: [25, 70, 200]
  seeds: 1
  time: {25: 8000000.0, 70: 2900000.0, 200: 1000000.0}
  kernel: slots
  initial: {infected: 0.5, placement: random}
  target_error: 0.015
  core_hours: 0.45
