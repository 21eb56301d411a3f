"""The quasi-stationary state without a list, for systems too large for the master equation.

Thousands of copies evolve side by side, and one that dies takes the state of a living one (Burdzy,
Hołyst and March, Commun. Math. Phys. 214, 679, 2000). The bias falls as 1 / copies.
"""

import numba
import numpy as np
import pandas as pd
from helpers import job
from known_answers import rms
from scipy import stats
from test_network_kernels import runs_on

from depsim import disorder
from depsim.analysis.pooling.points import summarise
from depsim.engine import kernels
from depsim.engine.initial import place, placement
from depsim.engine.random import below, streams

STRETCHES = 8


@numba.njit
def _follow(kernel, configs, stream, interval, samples):
    """By sample: the mean N_B and N_B^2 of the living, and the rate of death."""
    found, N_B = np.zeros((samples, 3)), np.zeros(len(configs))
    for sample in range(samples):
        for copy, config in enumerate(configs):
            N_B[copy] = kernels.advance(kernel, config, stream, interval)[0]
        living = np.flatnonzero(N_B)
        deaths = np.log(len(configs) / len(living)) / interval
        found[sample] = N_B[living].mean(), (N_B[living] ** 2).mean(), deaths
        for copy in np.flatnonzero(N_B == 0):
            configs[copy] = configs[living[below(stream, len(living))]]
    return found


def population(first, network, time, copies=2000):
    """rho_B, m and tau with their errors. It relaxes for `time`, and then measures as long."""
    model, stream, start = first.model, streams("population", 1)[0], placement(first, network)
    configs = np.zeros((copies, 2, model.sites), np.int32)
    for config in configs:
        place(config, start, stream, 0)
    interval = min(2 / model.mean_rate("r"), model.tick)
    samples = 2 * STRETCHES * int(np.ceil(time / interval / STRETCHES))
    series = _follow(kernels.build("slots", model, network), configs, stream, interval, samples)
    N_B, squares, deaths = series.reshape(2, STRETCHES, -1, 3)[1].mean(axis=1).T
    each = {"rho_B": N_B / model.sites, "m": squares / N_B**2, "tau": 1 / deaths}
    errors = {f"{name}_err": stats.sem(values) for name, values in each.items()}
    return pd.Series({name: values.mean() for name, values in each.items()} | errors)


def as_from_files(model):
    """The model's keys, as if what one seed has drawn had been read from files."""
    keys, digest = model.keys(), "0" * 16
    if model.space.is_drawn:
        keys["graph"] = model.space.spelled_as_file(digest)
    if rates := disorder.distributions_in(model.disorder):
        factors = {rate: model.factors(rate) for rate in rates}
        keys["disorder"] = disorder.spelled_as_file(digest, model.sites, factors)
    return keys


def in_groups(first, runs, size=1):
    """A point for each group of so many runs."""
    groups = [runs[start : start + size] for start in range(0, len(runs), size)]
    return pd.concat(summarise([(first, group)])["points"] for group in groups)


def points_of(network, keys, seeds, sizes):
    """For each of the `sizes`, the points that so many of the same runs give."""
    runs = runs_on(network, seeds, **keys)
    return [in_groups(job(**keys), runs, size) for size in sizes]


def pull(found, truth, name):
    return (found[name] - truth[name]) / found[f"{name}_err"]


def rms_pull(points, truth, name):
    return rms(pull(points, truth, name).to_numpy())
