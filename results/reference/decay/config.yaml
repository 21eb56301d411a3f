sweeps:
- name: decay
  kind: decay
  D_A: [0.5]
  D_B: [0.25]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.2, 0.22, 0.24, 0.26]
  L: [4000]
  seeds: 1
  time: 40000.0
  kernel: lanes
  runs: 384
  initial: {infected: 0.5, placement: random}
