sweeps:
- name: fast_b
  kind: qs
  D_A: [0.25]
  D_B: [0.5]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.157, 0.159, 0.161, 0.163]
  L: [32, 64, 128, 256, 512, 1024]
  seeds: 4
  time: {32: 1000.0 L^2, 64: 500.0 L^2, 128: 250.0 L^2, 256: 110.0 L^2, 512: 32.0
      L^2, 1024: 12.0 L^2}
  kernel: slots
  initial: {infected: 0.5, placement: random}
