sweeps:
- name: very_slow_b_spreading
  kind: spreading
  D_A: [0.5]
  D_B: [0.02]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.585, 0.6, 0.615]
  L: [1024]
  seeds: 4
  time: 100000.0
  kernel: wide
  runs: 2000000
  initial: {infected: 1, placement: poisson}
