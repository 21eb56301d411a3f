sweeps:
- name: equal_search
  kind: qs
  D_A: [0.5]
  D_B: [0.5]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: auto
  L: [24, 48, 96, 192]
  seeds: 1
  time: 10000000.0
  kernel: lanes
  initial: {infected: 0.5, placement: random}
  target_error: 0.001
  core_hours: 0.08
