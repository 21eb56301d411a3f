sweeps:
- name: decay
  kind: decay
  D_A: [0.5]
  D_B: [0.25]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.215, 0.223, 0.231, 0.239]
  L: [8192]
  seeds: 2
  time: 1000000.0
  kernel: lanes
  runs: 64
  initial: {infected: 0.5, placement: random}
