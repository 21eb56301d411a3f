sweeps:
- name: square_very_slow_b
  kind: qs
  D_A: [0.5]
  D_B: [0.05]
  rho: [1.0]
  lambda: [1.0]
  dim: 2
  r:
    8: [0.48, 0.545, 0.61]
    16: [0.5, 0.545, 0.59]
    32: [0.52, 0.545, 0.57]
    64: [0.53, 0.545, 0.56]
    128: [0.535, 0.548]
  L: [8, 16, 32, 64, 128]
  time: {8: 100000.0 L^2, 16: 30000.0 L^2, 32: 6000.0 L^2, 64: 1200.0 L^2, 128: 250.0
      L^2}
  kernel: auto
  initial: {infected: 0.5, placement: random}
