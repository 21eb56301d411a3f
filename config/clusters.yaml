# Clusters and density waves at unequal rates, in about 2.2 core-hours of an AMD EPYC:
#   snakemake --cores 2 --configfile config/clusters.yaml
# The grids follow pilot runs of our own, on rings up to 256 and squares up to 64.
#
# The analysis, fixed before the runs (docs/paper.md has the answers):
# - S_n, R_B and xi are taken at each sweep's own fitted critical point, with its total error.
# - The exponents of xi and S_n are their slopes against L over the last factor of 4, and the
#   verdict on S_n is the column S_n_trend.
# - Two sets follow one path if S_n agrees within three errors where they have the same R_B.
# - In two dimensions, a discontinuous transition would show as two peaks of P(N_B) that part as L
#   grows, as a beta/nu_perp that falls towards 0, or as starts that end over three errors apart.
results: results/clusters
sweeps:
  - name: very_slow_b_space
    D_A: 0.5
    D_B: 0.02
    L: {from: 16, to: 1024, factor: 2}
    r:
      16: &very_slow [0.57, 0.605, 0.64]
      32: *very_slow
      64: *very_slow
      128: *very_slow
      256: *very_slow
      512: [0.59, 0.62]
      1024: [0.595, 0.615]
    time: {16: 100000 L^2, 32: 40000 L^2, 64: 10000 L^2, 128: 3000 L^2, 256: 1000 L^2,
           512: 400 L^2, 1024: 130 L^2}

  - name: slow_b_space
    D_A: 0.5
    D_B: 0.25
    L: {from: 16, to: 1024, factor: 2}
    r: [0.218, 0.23, 0.242]
    time: {16: 100000 L^2, 32: 40000 L^2, 64: 15000 L^2, 128: 5000 L^2, 256: 1500 L^2,
           512: 500 L^2, 1024: 200 L^2}

  # The rates of Polovnikov, Wilke and Frey, scanned in the density as they did.
  - name: dense_space
    D_A: 2
    D_B: 1
    lambda: 0.2
    r: 1
    control: rho
    L: {from: 32, to: 512, factor: 2}
    rho: [6.625, 6.75, 6.875]
    time: {32: 10000 L^2, 64: 3000 L^2, 128: 800 L^2, 256: 250 L^2, 512: 80 L^2}

  - name: fast_b_space
    D_A: 0.25
    D_B: 0.5
    L: {from: 16, to: 2048, factor: 2}
    r:
      16: &fast [0.153, 0.159, 0.165]
      32: *fast
      64: *fast
      128: *fast
      256: *fast
      512: [0.156, 0.159, 0.162]
      1024: [0.157, 0.159, 0.161]
      2048: [0.158, 0.16]
    time: {16: 100000 L^2, 32: 40000 L^2, 64: 15000 L^2, 128: 5000 L^2, 256: 1500 L^2,
           512: 500 L^2, 1024: 150 L^2, 2048: 60 L^2}

  - name: square_slow_b
    dim: 2
    D_A: 0.5
    D_B: 0.25
    L: &squares {from: 8, to: 128, factor: 2}
    r:
      8: [0.38, 0.42, 0.46]
      16: [0.39, 0.42, 0.45]
      32: [0.405, 0.42, 0.435]
      64: [0.41, 0.419, 0.428]
      128: [0.415, 0.422]
    time: &square_times {8: 100000 L^2, 16: 30000 L^2, 32: 6000 L^2, 64: 1200 L^2, 128: 250 L^2}

  - name: square_very_slow_b
    dim: 2
    D_A: 0.5
    D_B: 0.05
    L: *squares
    r:
      8: [0.48, 0.545, 0.61]
      16: [0.5, 0.545, 0.59]
      32: [0.52, 0.545, 0.57]
      64: [0.53, 0.545, 0.56]
      128: [0.535, 0.548]
    time: *square_times

  # Opposite starts, just inside the active phase: every particle infected, or about 30 of 16,384.
  - &start
    name: square_from_full
    kind: decay
    dim: 2
    D_A: 0.5
    D_B: 0.05
    L: 128
    r: [0.5, 0.52, 0.535]
    initial: {infected: 1}
    seeds: 1
    runs: 64
    time: 6e4

  - <<: *start
    name: square_from_few
    initial: {infected: 0.002}
