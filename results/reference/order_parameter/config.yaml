sweeps:
- name: order_parameter
  kind: qs
  D_A: [0.5]
  D_B: [0.25]
  rho: [1.0]
  lambda: [1.0]
  dim: 1
  r: [0.1, 0.13, 0.16, 0.18, 0.195]
  L: [256, 512, 1024]
  seeds: 1
  time: 6000000.0
  kernel: slots
  initial: {infected: 0.5, placement: random}
