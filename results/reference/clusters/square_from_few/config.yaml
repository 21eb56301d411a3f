sweeps:
- name: square_from_few
  kind: decay
  D_A: [0.5]
  D_B: [0.05]
  rho: [1.0]
  lambda: [1.0]
  dim: 2
  r: [0.5, 0.52, 0.535]
  L: [128]
  seeds: 1
  time: 60000.0
  kernel: auto
  runs: 64
  initial: {infected: 0.002, placement: poisson}
