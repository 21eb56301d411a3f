"""The network on which a job runs: its links, and the rates of each site."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from random import Random

import numpy as np
from numpy.typing import NDArray

from depsim.inputs.content import Inputs, load, site_numbers
from depsim.jobs.job import Job
from depsim.model import Model
from depsim.spaces.disorder import RATES, distributions_in, quantiles_in
from depsim.spaces.network import Network, Values
from depsim.spaces.space import Graph
from depsim.text.spelling import digest_in, spelled


def network_of(job: Job, inputs: Inputs = None) -> Network:
    """`inputs` is the folder with the copies of files, which only a model from a file needs."""
    return realize(job.model, job.seed, inputs)


def network_if_needed(job: Job, inputs: Inputs = None) -> Network | None:
    """The kernels of a clean lattice need none."""
    return None if job.model.is_plain else network_of(job, inputs)


def realize(model: Model, seed: int = 0, inputs: Inputs = None) -> Network:
    """What is drawn follows from the seed, L, and the graph or the one rate's distribution."""
    clean = _clean_network(model, seed, inputs)
    factors = _listed_factors(model, inputs) | _drawn_factors(model, seed)
    rates = {RATES[key]: getattr(model, RATES[key]) * each for key, each in factors.items()}
    return replace(clean, **rates)


def node_labels(model: Model, inputs: Inputs = None) -> list[str]:
    """By site: what the user's files call it."""
    if digest_in(model.graph):
        return load(inputs, model.graph).labels
    first = 0
    if digest_in(model.disorder):
        labels = load(inputs, model.disorder).labels
        first = int(labels[0]) - site_numbers(labels, model.sites)[0]
    return [str(first + site) for site in range(model.sites)]


def _clean_network(model: Model, seed: int, inputs: Inputs) -> Network:
    space = model.space
    if not isinstance(space, Graph):
        return model.lattice_network()
    weights: Values = 1.0
    if space.family:
        links = space.family.draw(_stream(model.graph, model, seed))
        ends = np.fromiter(itertools.chain.from_iterable(links), np.int32).reshape(-1, 2)
        ends = ends[np.lexsort(ends.T[::-1])]
    else:
        arrays = load(inputs, model.graph).arrays
        ends, weights = arrays["ends"], arrays.get("weights", 1.0)
    return Network(model.sites, ends, model.D_A, model.D_B, model.r, model.lam, weights)


def _drawn_factors(model: Model, seed: int) -> dict[str, NDArray[np.float64]]:
    factors, terms = {}, distributions_in(model.disorder)
    for rate, quantile in quantiles_in(model.disorder).items():
        random = _stream(spelled(rate, terms[rate]), model, seed)
        factors[rate] = np.fromiter((quantile(random()) for _ in range(model.sites)), float)
    return factors


def _listed_factors(model: Model, inputs: Inputs) -> dict[str, NDArray[np.float64]]:
    if not digest_in(model.disorder):
        return {}
    listed = load(inputs, model.disorder)
    if digest_in(model.graph):
        site_of = {label: site for site, label in enumerate(node_labels(model, inputs))}
        sites = [site_of[label] for label in listed.labels]
    else:
        sites = site_numbers(listed.labels, model.sites)
    factors = {rate: np.ones(model.sites) for rate in listed.arrays}
    for rate, values in listed.arrays.items():
        factors[rate][sites] = values
    return factors


def _stream(what: str, model: Model, seed: int) -> Callable[[], float]:
    """Python promises that this seeder and `random` keep their sequence in every version."""
    generator = Random()
    generator.seed(f"{what},sites={model.sites},seed={seed}", version=2)
    return generator.random
