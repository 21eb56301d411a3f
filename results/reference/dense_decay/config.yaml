sweeps:
- name: dense_decay
  kind: decay
  D_A: [2.0]
  D_B: [1.0]
  rho: [6.72, 6.78, 6.84]
  lambda: [0.2]
  dim: 1
  r: [1.0]
  L: [2048]
  seeds: 1
  time: 64000.0
  kernel: wide
  control: rho
  runs: 256
  initial: {infected: 0.5, placement: poisson}
