sweeps:
- name: equal
  kind: qs
  D_A: [0.5]
  D_B: [0.5]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.186, 0.191, 0.196, 0.202]
  L: [64, 128, 256, 512, 1024]
  seeds: 4
  time: {64: 50.0 L^2, 128: 50.0 L^2, 256: 30.0 L^2, 512: 15.0 L^2, 1024: 6.0 L^2}
  kernel: slots
  initial: {infected: 0.5, placement: random}
