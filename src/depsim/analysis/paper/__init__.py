"""The paper's method: r_c from curvature, and power laws there."""
