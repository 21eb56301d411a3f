"""An oracle for the quasi-stationary state of systems too large for the master equation.

Very many replicas evolve side by side, and one that dies takes the state of a living one (Burdzy,
Hołyst and March, Commun. Math. Phys. 214, 679, 2000). There are no weights and no checks: the bias
falls as 1 / replicas. It shares only the kernel with the product's sampler.
"""

import numpy as np
import pandas as pd
from scipy import stats

from depsim.analysis.pooling.points import summarise
from depsim.engine.kernels import layouts
from depsim.engine.kernels.initial import placement
from depsim.engine.kernels.jit import tight
from depsim.engine.kernels.layouts import count, deal, evolve, get, group, put
from depsim.engine.kernels.random import below
from depsim.engine.kinds import simulation_for
from depsim.jobs import lanes
from depsim.runner.compile_cache import prepare
from depsim.spaces import disorder
from oracles.known_answers import rms

STRETCHES = 12


@tight
def _follow(work, groups, start, interval, N_B, found):
    """By sample: the mean N_B and N_B^2 of the living, and the rate of death."""
    for index in range(len(N_B) // 64):
        layouts.start(group(groups, index), start)
    for sample in range(len(found)):
        for index in range(len(N_B) // 64):
            own = group(groups, index)
            deal(work, own)
            evolve(work, own, interval)
            count(own)
            for lane in range(64):
                N_B[64 * index + lane] = own.sums[0, lane]
        living = total = squares = 0
        for n in N_B:
            living, total, squares = living + (n > 0), total + n, squares + n * n
        found[sample, 0], found[sample, 1] = total / living, squares / living
        found[sample, 2] = np.log(len(N_B) / living) / interval
        for dead in range(len(N_B)):
            parent = dead
            while not N_B[parent]:
                parent = below(groups.stream, len(N_B))
            if parent != dead:
                get(group(groups, parent // 64), parent % 64, groups.scratch)
                put(group(groups, dead // 64), dead % 64, groups.scratch)


def population(first, network, replicas, relax, time):
    """rho_B, m and tau with their errors. `drift` compares the halves of rho_B, in errors."""
    model, layout = first.model, layouts.LAYOUTS["wide" if network else "lanes"]
    groups = layout.empty(model.sites, replicas // 64)
    layouts.seed(groups, f"oracle/{first.history}")
    interval = min(2 * lanes.interval(model), model.tick)
    measured = STRETCHES * int(np.ceil(time / interval / STRETCHES))
    series = np.zeros((int(relax / interval) + measured, 3))
    start, work = placement(first, network), layout.build(model, network)
    _follow(work, groups, start, interval, np.zeros(replicas, np.int64), series)
    N_B, squares, deaths = series[-measured:].reshape(STRETCHES, -1, 3).mean(axis=1).T
    each = {"rho_B": N_B / model.sites, "m": squares / N_B**2, "tau": deaths}
    found = {name: values.mean() for name, values in each.items()}
    found |= {f"{name}_err": stats.sem(values) for name, values in each.items()}
    found |= {"tau": 1 / found["tau"], "tau_err": found["tau_err"] / found["tau"] ** 2}
    return pd.Series(found | {"drift": stats.ttest_ind(*N_B.reshape(2, -1)[::-1]).statistic})


def as_from_files(model):
    """The model's keys, as if what one seed has drawn had been read from files."""
    keys, digest = model.keys(), "0" * 16
    if model.space.is_drawn:
        keys["graph"] = model.space.spelled_as_file(digest)
    if rates := disorder.distributions_in(model.disorder):
        factors = {rate: model.factors(rate) for rate in rates}
        keys["disorder"] = disorder.spelled_as_file(digest, model.sites, factors)
    return keys


def rows_on(network, job):
    simulation = simulation_for(job, network)
    simulation.prepare(prepare)
    return simulation.finish()


def in_groups(first, runs, size=1):
    """A point for each group of so many runs."""
    groups = [runs[start : start + size] for start in range(0, len(runs), size)]
    return pd.concat([summarise([(first, each)])["points"] for each in groups], ignore_index=True)


def pull(found, truth, name):
    return (found[name] - truth[name]) / np.hypot(found[f"{name}_err"], truth[f"{name}_err"])


def rms_pull(points, truth, name):
    return rms(pull(points, truth, name).to_numpy())
