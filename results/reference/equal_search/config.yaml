sweeps:
- name: equal_search
  kind: qs
  D_A: [0.5]
  D_B: [0.5]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: auto
  L: [50, 100, 200, 400]
  seeds: 2
  time: {50: 4000000.0, 100: 2000000.0, 200: 1600000.0, 400: 3200000.0}
  kernel: slots
  initial: {infected: 0.5, placement: random}
  target_error: 0.001
  core_hours: 0.25
