"""The rows (block, quantity, n, value) of a quasi-stationary run.

The engine writes them and the analysis reads them, so both take their names from here.
docs/outputs.md lists those for users. The others are the `Facts` and the `FLOWS` below, and in a
brief run each field of `Sums` for the family n, as in `family_time`.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.model import Model

Array = NDArray[np.float64]
Columns = dict[str, NDArray[Any]]


class Sums(NamedTuple):
    """Integrals over time. Every observable is a ratio of them."""

    time: Array
    N_B: Array
    N_B2: Array
    N_B4: Array
    alone: Array  # the time with N_B = 1, weighted with the factor on r where that B is
    pairs: Array  # of the sum of a b over the sites
    absorptions: Array  # the number of deaths
    # These four are sums over the configurations whose longest wave was measured.
    k_samples: Array
    k_N_B2: Array
    k_b: Array  # of |b_k|^2
    k_n: Array  # of |n_k|^2, where n = a + b


# The quantities that are kept for each wave number.
WAVES = Sums._fields[-4:]
# The quantities of a run whose sites are not all alike: the time integrals of the sums of
# lambda a b and of r b, and of r at the last B.
FLOWS = ("infection", "recovery", "extinction")


class Outcome(IntEnum):
    """How a run ended. Run files hold these numbers."""

    SOUND = 0
    NEEDS_TIME = 1
    NEEDS_MEMORY = 2


class Facts(NamedTuple):
    """What a run says about itself, in one row each. Times are those of one replica."""

    replicas: float = 1.0
    relaxed: float = math.nan  # the time before the first block
    # Of a population:
    outcome: float = Outcome.SOUND
    correlation_time: float = math.nan
    window: float = math.nan
    weight_spread: float = math.nan
    spent: float = math.nan  # all time that was simulated, summed over the replicas
    needed: float = math.nan  # the same, as forecast for a sound run
    needed_replicas: float = math.nan
    # Of a list:
    list_length: float = math.nan
    list_memory: float = math.nan  # the time that it spans at mid-measurement, over all replicas
    tau_L: float = math.nan

    @classmethod
    def of(cls, rows: Columns) -> "Facts":
        mine = np.isin(rows["quantity"], cls._fields)
        return cls(**dict(zip(rows["quantity"][mine], rows["value"][mine].tolist(), strict=True)))

    @property
    def is_list(self) -> bool:
        return self.list_length > 0

    def rows(self) -> Columns:
        known = {name: x for name, x in self._asdict().items() if not math.isnan(x)}
        return joined([as_rows(name, np.full((1, 1), float(x))) for name, x in known.items()])


def list_is_stale(model: Model, restart_rate: float) -> bool:
    """Whether B dies out before the density mixes, or before it crosses a network whose sites
    differ. A list then keeps its initial state for longer than any run."""
    return restart_rate > 0 and max(model.density_time, model.crossing_time) * restart_rate > 1


def list_bias(model: Model, facts: Facts) -> float:
    """The share by which a short memory lowers rho_B. The factor is from rings near r_c."""
    return 0.1 * model.mixing_time / facts.list_memory


def select(rows: Columns, quantity: str) -> tuple[NDArray[Any], NDArray[Any], Array]:
    """block, n and value in the rows of one quantity."""
    mine = rows["quantity"] == quantity
    return rows["block"][mine], rows["n"][mine], rows["value"][mine]


def measured_time(rows: Columns) -> float:
    """Summed over the replicas. A run may have no rows yet."""
    return float(select(rows, "N_B")[2].sum()) if rows else 0.0


def as_rows(quantity: str, values: Array) -> Columns:
    """`values` are by block and n."""
    block, n = np.indices(values.shape, np.int32).reshape(2, -1)
    names = np.full(values.size, quantity)
    return {"block": block, "quantity": names, "n": n, "value": values.ravel()}


def joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def taken(rows: Columns, which: NDArray[np.bool_]) -> Columns:
    return {name: column[which] for name, column in rows.items()}


def with_unseen_deaths(rows: Columns, interval: float) -> Columns:
    """A replica that has died cannot die again before the next sample."""
    quantity, value = rows["quantity"], rows["value"]
    samples = measured_time(rows) / interval
    died = min(value[quantity == "absorptions"].sum() / samples, 1 - 0.5 / samples)
    factor = -math.log1p(-died) / died if died else 1
    is_death = np.isin(quantity, ["absorptions", "family_absorptions"])
    return rows | {"value": np.where(is_death, factor * value, value)}


def segments(rows: Columns) -> list[Columns]:
    """A run's own blocks, and any that it took over from an older checkpoint.

    Those have negative numbers, and facts of their own. Here each segment counts from block 0.
    """
    is_older = rows["block"] < 0
    if not is_older.any():
        return [rows]
    older, own = taken(rows, is_older), taken(rows, ~is_older)
    older["block"] = older["block"] - older["block"].min()
    return [older, own] if len(own["block"]) else [older]
