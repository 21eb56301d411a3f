sweeps:
- name: slow_b
  kind: qs
  D_A: [0.5]
  D_B: [0.25]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.216, 0.224, 0.232, 0.24]
  L: [64, 128, 256, 512, 1024]
  seeds: 4
  time: {64: 100.0 L^2, 128: 100.0 L^2, 256: 60.0 L^2, 512: 35.0 L^2, 1024: 16.0 L^2}
  kernel: slots
  initial: {infected: 0.5, placement: random}
