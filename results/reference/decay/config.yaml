sweeps:
- name: decay
  kind: decay
  D_A: [0.5]
  D_B: [0.25]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.2, 0.215, 0.23, 0.245]
  L: [60000]
  seeds: 1
  time: 40000.0
  kernel: slots
  runs: 4
  initial: {infected: 0.5, placement: random}
