sweeps:
- name: equal
  kind: qs
  D_A: [0.5]
  D_B: [0.5]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.186, 0.189, 0.192, 0.195, 0.198]
  L: [32, 64, 128, 256, 512, 1024]
  seeds: 4
  time: {32: 800.0 L^2, 64: 400.0 L^2, 128: 160.0 L^2, 256: 100.0 L^2, 512: 28.0 L^2,
    1024: 8.0 L^2}
  kernel: slots
  initial: {infected: 0.5, placement: random}
