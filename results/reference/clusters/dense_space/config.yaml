sweeps:
- name: dense_space
  kind: qs
  D_A: [2.0]
  D_B: [1.0]
  rho: [6.625, 6.75, 6.875]
  lambda: [0.2]
  dim: 1
  r: [1.0]
  L: [32, 64, 128, 256, 512]
  time: {32: 10000.0 L^2, 64: 3000.0 L^2, 128: 800.0 L^2, 256: 250.0 L^2, 512: 80.0
      L^2}
  kernel: auto
  control: rho
  initial: {infected: 0.5, placement: random}
