sweeps:
- name: slow_b_space
  kind: qs
  D_A: [0.5]
  D_B: [0.25]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.218, 0.23, 0.242]
  L: [16, 32, 64, 128, 256, 512, 1024]
  time: {16: 100000.0 L^2, 32: 40000.0 L^2, 64: 15000.0 L^2, 128: 5000.0 L^2, 256: 1500.0
      L^2, 512: 500.0 L^2, 1024: 200.0 L^2}
  kernel: auto
  initial: {infected: 0.5, placement: random}
