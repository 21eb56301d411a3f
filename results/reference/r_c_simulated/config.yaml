sweeps:
- name: r_c_simulated
  kind: qs
  sets:
  - D_A: [0.5]
    D_B: [0.02]
    rho: [1.0]
    lambda: [1.0]
    dim: 1
    r: [0.5, 0.6, 0.7, 0.8, 0.9]
    L: [16, 32, 64, 128, 256]
    seeds: 1
    time: {16: 40000.0 L^2, 32: 20000.0 L^2, 64: 6000.0 L^2, 128: 1600.0 L^2, 256: 400.0
        L^2}
    kernel: slots
    initial: {infected: 0.5, placement: random}
  - D_A: [0.5]
    D_B: [0.1]
    rho: [1.0]
    lambda: [1.0]
    dim: 1
    r: [0.29, 0.32, 0.35, 0.38, 0.41]
    L: [16, 32, 64, 128, 256]
    seeds: 1
    time: {16: 40000.0 L^2, 32: 20000.0 L^2, 64: 6000.0 L^2, 128: 1600.0 L^2, 256: 400.0
        L^2}
    kernel: lanes
    initial: {infected: 0.5, placement: random}
  - D_A: [0.5]
    D_B: [1.0]
    rho: [1.0]
    lambda: [1.0]
    dim: 1
    r: [0.21, 0.218, 0.226, 0.234, 0.242]
    L: [16, 32, 64, 128, 256]
    seeds: 1
    time: {16: 40000.0 L^2, 32: 20000.0 L^2, 64: 6000.0 L^2, 128: 1600.0 L^2, 256: 400.0
        L^2}
    kernel: lanes
    initial: {infected: 0.5, placement: random}
