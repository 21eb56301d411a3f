sweeps:
- name: crowded
  kind: qs
  D_A: [0.5]
  D_B: [0.02]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.5]
  L: [500]
  seeds: 4
  time: 1000000.0
  kernel: slots
  initial: {infected: 0.5, placement: random}
