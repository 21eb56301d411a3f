"""The contact process on a ring: real data with known answers, to test the analysis on.

An occupied site empties at rate 1, and fills each empty neighbour at rate r / 2. This program
shares no code with depsim. It writes tests/fixtures/contact_process/, in half an hour.
"""

from pathlib import Path

import numba
import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "tests" / "fixtures" / "contact_process"
RATES = (3.22, 3.26, 3.30, 3.34, 3.38)
# The measured time at each size, in each of the independent campaigns.
TIMES = {8: 2e6, 16: 2e6, 32: 2e6, 64: 2e6, 128: 3e6, 256: 2e6}
CAMPAIGNS, BLOCKS, SAVED = 4, 40, 2000
TRANSIENT_RATES = (3.26, 3.285, 3.31, 3.335)
CURVE_TIMES = 10 ** (np.arange(31) / 10)
BATCHES = 16


@numba.njit(inline="always")
def attempt(occupied, sites, count, r):
    """One event of a random particle. `sites[:count]` lists the particles; returns their number."""
    scaled = np.random.random() * count
    index = int(scaled)
    site, choice = sites[index], (scaled - index) * (1 + r)
    if choice < 1:
        occupied[site] = False
        sites[index] = sites[count - 1]
        return count - 1
    target = site + 1 if choice < 1 + r / 2 else site - 1
    target = 0 if target == len(occupied) else len(occupied) - 1 if target < 0 else target
    if occupied[target]:
        return count
    occupied[target] = True
    sites[count] = target
    return count + 1


@numba.njit
def quasi_stationary(r, L, time, seed):
    """By block: the integrals over time of 1, N, N^2 and [N = 1]."""
    np.random.seed(seed)
    occupied, sites, count = np.ones(L, np.bool_), np.arange(L), L
    saved = np.ones((SAVED, L), np.bool_)
    warm_up = BLOCKS // 8
    sums = np.zeros((warm_up + BLOCKS, 4))
    for block in range(len(sums)):
        # The list is renewed quickly at first, and then once in four blocks.
        interval = time / BLOCKS / SAVED * (0.25 if block < warm_up else 4)
        next_save = interval
        while sums[block, 0] < time / BLOCKS:
            step = 1 / ((1 + r) * count)  # the mean waiting time, which leaves averages exact
            sums[block, 0] += step
            sums[block, 1] += 1 / (1 + r)
            sums[block, 2] += count / (1 + r)
            sums[block, 3] += step * (count == 1)
            while sums[block, 0] > next_save:
                saved[np.random.randint(SAVED)] = occupied
                next_save += interval
            count = attempt(occupied, sites, count, r)
            if count == 0:
                occupied[:] = saved[np.random.randint(SAVED)]
                count = occupied.sum()
                sites[:count] = np.flatnonzero(occupied)
    return sums[warm_up:]


@numba.njit
def transient(r, L, spreading, runs, seed):
    """By time: the sums over realizations of [N > 0], N and the squared distances."""
    np.random.seed(seed)
    sums = np.zeros((len(CURVE_TIMES), 3))
    for _ in range(runs):
        occupied, sites, count = np.ones(L, np.bool_), np.arange(L), L
        if spreading:
            occupied[:] = False
            occupied[L // 2], sites[0], count = True, L // 2, 1
        now = np.random.exponential() / ((1 + r) * count)
        for index, t in enumerate(CURVE_TIMES):
            while count and now < t:
                count = attempt(occupied, sites, count, r)
                now += np.random.exponential() / ((1 + r) * max(count, 1))
            sums[index, 0] += count > 0
            sums[index, 1] += count
            sums[index, 2] += ((sites[:count] - L // 2) ** 2).sum()
    return sums


def point(r, L, campaign):
    seed = 1000 * L + 10 * RATES.index(r) + campaign
    blocks = quasi_stationary(r, L, TIMES[L], seed)

    def observables(sums):
        time, N, N2, alone = sums.T
        return np.stack([N / time / L, N2 * time / N**2, time / alone], axis=-1)

    jackknife = observables(blocks.sum(axis=0) - blocks)
    errors = jackknife.std(axis=0) * np.sqrt(BLOCKS - 1)
    row = {"campaign": campaign, "r": r, "L": L}
    values = observables(blocks.sum(axis=0))
    for name, value, error in zip(("rho_B", "m", "tau"), values, errors, strict=True):
        row |= {name: value, f"{name}_err": error}
    matrix = np.corrcoef(jackknife.T)
    return row | {
        "corr_rho_B_m": matrix[0, 1],
        "corr_rho_B_tau": matrix[0, 2],
        "corr_m_tau": matrix[1, 2],
        "error_dof": BLOCKS - 1,
    }


def batches(spreading, L, runs):
    for number, r in enumerate(TRANSIENT_RATES):
        for batch in range(BATCHES):
            seed = 10_000 * spreading + 100 * number + batch
            alive, N, x2 = transient(r, L, spreading, runs, seed).T.astype(int)
            keys = {"r": r, "L": L, "t": CURVE_TIMES, "batch": batch, "runs": runs}
            sums = {"alive": alive, "N_B": N} | ({"x2": x2, "rim": 0} if spreading else {})
            yield pd.DataFrame(keys | sums)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with np.errstate(divide="ignore", invalid="ignore"):  # a large active ring may never be alone
        rows = [point(r, L, c) for c in range(CAMPAIGNS) for L in TIMES for r in RATES]
    tables = {
        "points": pd.DataFrame(rows).replace(np.inf, np.nan),
        "decay": pd.concat(batches(False, 10_000, 2)),
        "spreading": pd.concat(batches(True, 2000, 500)),
    }
    for name, table in tables.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.7g")
