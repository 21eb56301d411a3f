"""Factors on the rates of each site: their distributions, and what planning needs to know of them.

A distribution is one function, listed in DISTRIBUTIONS. It takes a list of numbers for each of its
keys, and returns its quantile function. The first key names it in a config.
"""

import inspect
import itertools
import math
from bisect import bisect
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from depsim.errors import located, require
from depsim.text.spelling import FILE, LONGEST, Terms, digest_in, parsed, plain, spelled

# The rates that can vary from site to site: their keys, and their fields in Model and Network.
RATES = {"D_A": "D_A", "D_B": "D_B", "r": "r", "lambda": "lam"}
HOPPING = ("D_A", "D_B")
# A larger factor would make a run all but endless.
MAX_FACTOR = 1e6
# The factor below which this share of the sites lie. It never falls as the share grows.
Quantile = Callable[[float], float]
# Averages are sums over these shares. They crowd towards 0, where rare slow sites hide.
_EDGES = sorted({i / 1024 for i in range(1025)} | {0.5**k for k in range(11, 31)})
# Slow sites count as present if one in so many realizations has any.
_SELDOM = 20


def discrete(values: list[float], weights: list[float] | None = None) -> Quantile:
    weights = weights or [1.0] * len(values)
    require(len(weights) == len(values), "give as many weights as values")
    require(min(weights) >= 0 < sum(weights), "weights must not be negative, nor all be 0")
    require(min(values) >= 0, "values must not be negative")
    ordered = sorted(pair for pair in zip(values, weights, strict=True) if pair[1])
    *below, total = itertools.accumulate(weight for _, weight in ordered)
    return lambda share: ordered[bisect(below, share * total)][0]


def uniform(uniform: list[float]) -> Quantile:
    require(len(uniform) == 2, "uniform takes the two ends, as in uniform: [0.5, 1.5]")
    low, high = uniform
    require(0 <= low <= high, "uniform takes the lower end first, and none may be negative")
    return lambda share: low + (high - low) * share


DISTRIBUTIONS: dict[str, Callable[..., Quantile]] = {"values": discrete, "uniform": uniform}


class Factors(NamedTuple):
    """Of one rate, over the sites. Factors of 0 count only towards the mean."""

    mean: float = 1.0
    mean_inverse: float = 1.0
    least: float = 1.0

    @classmethod
    def of(cls, values: Iterable[float], shares: Iterable[float]) -> "Factors":
        positive = [pair for pair in zip(values, shares, strict=True) if pair[0]]
        return cls(
            math.fsum(value * share for value, share in positive),
            math.fsum(share / value for value, share in positive),
            min((value for value, _ in positive), default=1.0),
        )


def spelled_as_drawn(distributions: Mapping[str, Terms]) -> str:
    """The text of `Model.disorder`, from the keys of each rate's distribution."""
    parts = []
    for rate in (rate for rate in RATES if rate in distributions):
        with located(rate):
            terms = _in_order(distributions[rate])
            quantile = _quantile(terms)
            for share in (_EDGES[1], 1 - _EDGES[1]):
                require(
                    0 <= quantile(share) <= MAX_FACTOR,
                    f"factors must lie between 0 and {MAX_FACTOR:g}",
                )
        parts.append(spelled(rate, terms))
    text = "+".join(parts)
    require(
        len(text) <= LONGEST,
        f"it takes {len(text)} characters in the name of a run, past the limit of {LONGEST}; "
        "give fewer values or digits",
    )
    return text


def spelled_as_file(digest: str, rows: int, columns: Mapping[str, Factors]) -> str:
    """It holds what planning needs, so that a cluster job need not open the file for that."""
    terms: Terms = {"rows": [rows]}
    for rate, factors in columns.items():
        terms[rate] = [float(f"{x:.2e}") for x in (factors if rate in HOPPING else factors[:1])]
    return spelled(FILE + digest, terms)


def distributions_in(disorder: str) -> dict[str, Terms]:
    """The inverse of `spelled_as_drawn`. A file has none."""
    is_drawn = disorder and not digest_in(disorder)
    return dict(map(parsed, disorder.split("+"))) if is_drawn else {}


def quantiles_in(disorder: str) -> dict[str, Quantile]:
    return {rate: _quantile(terms) for rate, terms in distributions_in(disorder).items()}


@lru_cache(maxsize=4096)
def factors_of(disorder: str, rate: str, sites: int) -> Factors:
    if quantile := quantiles_in(disorder).get(rate):
        bins = list(itertools.pairwise(_EDGES))
        found = Factors.of((quantile((a + b) / 2) for a, b in bins), (b - a for a, b in bins))
        return found._replace(least=quantile(1 / (_SELDOM * sites)) or found.least)
    terms = parsed(disorder)[1] if digest_in(disorder) else {}
    if rate not in terms:
        return Factors()
    listed, share = Factors(*terms[rate]), min(terms["rows"][0] / sites, 1)
    # The sites that the file leaves out have the factor 1.
    mean, mean_inverse = (share * x + (1 - share) for x in listed[:2])
    return Factors(mean, mean_inverse, listed.least if share == 1 else min(listed.least, 1))


def describe_disorder(disorder: str) -> str:
    """For people: "r: uniform 0.5, 1.5" or "file 3fa9c2d1"."""
    if digest := digest_in(disorder):
        return f"file {digest[:8]}"
    return "; ".join(
        f"{rate}: " + " ".join(f"{key} {', '.join(map(plain, x))}" for key, x in terms.items())
        for rate, terms in distributions_in(disorder).items()
    )


def _in_order(terms: Terms) -> Terms:
    """The distribution's keys as its function lists them."""
    names = [key for key in terms if key in DISTRIBUTIONS]
    require(len(names) == 1, f"give one of {', '.join(DISTRIBUTIONS)}, as in uniform: [0.5, 1.5]")
    wanted = inspect.signature(DISTRIBUTIONS[names[0]]).parameters
    needed = {key for key, each in wanted.items() if each.default is each.empty}
    require(needed <= terms.keys() <= wanted.keys(), f"its keys are {', '.join(wanted)}")
    return {key: terms[key] for key in wanted if key in terms}


def _quantile(terms: Terms) -> Quantile:
    return DISTRIBUTIONS[next(iter(terms))](**terms)
