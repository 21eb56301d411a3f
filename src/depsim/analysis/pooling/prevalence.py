"""The mean number of B particles on each node of a network from a file."""

import numpy as np

from depsim.analysis.measured import Array, shares
from depsim.analysis.pooling.samples import Samples, select
from depsim.columns import Row


def by_site(samples: Samples) -> Row:
    """Its mean b, the share of its particles that are B, and its mean a + b."""
    time, b, a = (_by_piece(samples, f"node_{name}") for name in ("time", "b", "a"))
    time = np.broadcast_to(time, b.shape)
    found = {"site": np.arange(len(b)), "occupancy": (a + b).sum(axis=1) / time.sum(axis=1)}
    for name, whole in [("rho_B", time), ("prevalence", a + b)]:
        # Copies of so many values would fill the memory, so this is the jackknife alone.
        value, deviations = shares(lambda sums: sums[0] / sums[1], np.stack([b, whole]))
        error = np.where(value > 0, np.linalg.norm(deviations, axis=1), np.nan)  # else B never came
        found |= {name: value, f"{name}_err": samples.inflation * error}
    return found


def _by_piece(samples: Samples, quantity: str) -> Array:
    """By site and piece. A stretch of blocks belongs to the piece in which it begins."""
    piece_of = samples.piece_of_block(samples.per_run)
    pieces: dict[int, Array] = {}
    for run, columns in enumerate(samples.rows):
        block, _, value = select(columns, quantity)
        starts = np.unique(block)
        own = piece_of[samples.run == run][starts]
        for piece, stretch in zip(own, value.reshape(len(starts), -1), strict=True):
            pieces[piece] = pieces.get(piece, 0) + stretch
    return np.column_stack(list(pieces.values()))
