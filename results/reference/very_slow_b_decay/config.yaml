sweeps:
- name: very_slow_b_decay
  kind: decay
  D_A: [0.5]
  D_B: [0.02]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.58, 0.6, 0.62]
  L: [1024]
  seeds: 8
  time: 100000.0
  kernel: wide
  runs: 4096
  initial: {infected: 0.5, placement: poisson}
