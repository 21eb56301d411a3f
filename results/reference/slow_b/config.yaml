sweeps:
- name: slow_b
  kind: qs
  D_A: [0.5]
  D_B: [0.25]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.216, 0.223, 0.23, 0.237, 0.244]
  L: [32, 64, 128, 256, 512, 1024]
  seeds: 4
  time: {32: 3400.0 L^2, 64: 1700.0 L^2, 128: 1100.0 L^2, 256: 680.0 L^2, 512: 170.0
      L^2, 1024: 30.0 L^2}
  kernel: slots
  initial: {infected: 0.5, placement: random}
