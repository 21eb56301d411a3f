# Slow B where the rates differ strongly, by all three methods, in about 8 core-hours:
#   snakemake --cores 2 --configfile config/slow_b.yaml
# The grids, sizes and times follow a pilot of our own on rings up to 256 (docs/paper.md).
results: results/slow_b_campaign
anchors:
  very_slow_b: &very_slow_b {D_A: 0.5, D_B: 0.02}
  # The rates of Polovnikov, Wilke and Frey, scanned in the density as they did.
  dense: &dense {D_A: 2, D_B: 1, lambda: 0.2, r: 1, control: rho}
sweeps:
  - <<: *very_slow_b
    name: very_slow_b
    L: {from: 16, to: 1024, factor: 2}
    r:
      16: &rates [0.54, 0.57, 0.6, 0.63, 0.66]
      32: *rates
      64: *rates
      128: *rates
      256: *rates
      512: [0.57, 0.6, 0.63]
      1024: [0.585, 0.615]
    time: {16: 600000 L^2, 32: 400000 L^2, 64: 120000 L^2, 128: 30000 L^2, 256: 5000 L^2,
           512: 1500 L^2, 1024: 700 L^2}

  - <<: *very_slow_b
    name: very_slow_b_spreading
    kind: spreading
    r: [0.585, 0.6, 0.615]
    L: 1024
    seeds: 4
    runs: 2e6
    time: 1e5

  - <<: *very_slow_b
    name: very_slow_b_decay
    kind: decay
    r: [0.58, 0.6, 0.62]
    L: 1024
    seeds: 8
    runs: 4096
    time: 1e5

  - <<: *dense
    name: dense
    L: {from: 32, to: 1024, factor: 2}
    rho:
      32: &densities [6.5, 6.625, 6.75, 6.875, 7]
      64: *densities
      128: *densities
      256: *densities
      512: [6.625, 6.75, 6.875]
      1024: [6.71875, 6.84375]
    time: {32: 60000 L^2, 64: 20000 L^2, 128: 5000 L^2, 256: 1000 L^2, 512: 300 L^2, 1024: 140 L^2}

  - <<: *dense
    name: dense_spreading
    kind: spreading
    rho: [6.72, 6.78, 6.84]
    L: 2048
    seeds: 2
    runs: 8000
    time: 6.4e4

  - <<: *dense
    name: dense_decay
    kind: decay
    rho: [6.72, 6.78, 6.84]
    L: 2048
    seeds: 1
    runs: 512
    time: 6.4e4
