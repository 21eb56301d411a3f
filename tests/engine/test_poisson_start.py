"""The default start of a transient, with Poisson numbers, against a sum of master equations."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import KERNELS, assert_agrees, job
from scipy import stats
from scipy.sparse.linalg import expm_multiply
from test_network_kernels import SEEDS, curves, on, runs_on, star

from depsim.errors import DepsimError
from depsim.theory.exact import MasterEquation

TIMES = [0.1, 1, 10]
PATH = star(2, D_A=np.array([0.5, 0.2, 0.5]), D_B=0.25, r=0.4, lam=1.0, weights=np.array([1, 3.0]))
# The summed weights over D_A.
PATH_SHARES = np.array([8, 5, 6]) / 19


def expected(first, network, shares):
    """Survival and N_B. More than 13 particles are too rare to matter."""
    start, found = first.method, np.zeros((2, len(TIMES)))
    means = first.model.particles * shares
    for N in range(1, 14):
        equation = MasterEquation(replace(first.model, rho=N / 3), network)
        a, b = equation.a, equation.b
        if start.kind == "decay":
            healthy = stats.poisson.pmf(a, means * (1 - start.infected))
            P = (healthy * stats.poisson.pmf(b, means * start.infected)).prod(axis=1)
        else:
            P, seed = 0, start.infected or 1
            for origin in np.eye(3):
                healthy = stats.poisson.pmf(a, means * (1 - origin * (start.origin == "empty")))
                P += healthy.prod(axis=1) * (b == seed * origin).all(axis=1) / 3
        for column, gap in enumerate(np.diff(TIMES, prepend=0)):
            P = expm_multiply(equation.generator * gap, P)
            found[:, column] += P[equation.N_B > 0].sum(), P @ equation.N_B
    return found.ravel()


@pytest.mark.parametrize("kernel", [*KERNELS, "on a graph"])
@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "decay", "infected": 0.3},
        {"kind": "spreading"},
        {"kind": "spreading", "infected": 2, "origin": "empty"},
    ],
    ids=str,
)
def test_all_kernels_match_the_mixture_of_master_equations(keys, kernel):
    keys = keys | {"L": 3, "rho": 2 / 3, "r": 0.4, "time": 10, "runs": 1000}
    if kernel == "on a graph":
        kernel = "wide"
        keys, network, shares = on(PATH, **keys), PATH, PATH_SHARES
    else:
        network, shares = job(**keys).model.lattice_network(), np.full(3, 1 / 3)
    exact = expected(job(**keys), network, shares)
    runs = runs_on(network, **keys, layout=kernel)
    found = [curves(rows, ["alive", "N_B"], TIMES) for rows in runs]
    assert_agrees(np.mean(found, axis=0), stats.sem(found), exact, SEEDS)


def test_a_stationary_run_is_refused():
    with pytest.raises(DepsimError, match="poisson is for decay and spreading"):
        job(placement="poisson")
