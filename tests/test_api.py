"""The functions for notebooks."""

import numpy as np
import pytest
from helpers import assert_agrees, job
from oracles import synthetic
from scipy.sparse.linalg import expm_multiply
from threadpoolctl import threadpool_info, threadpool_limits

from depsim import api
from depsim.errors import DepsimError
from depsim.model import Model
from depsim.spaces.network import Network
from depsim.theory.exact import MasterEquation, evolution

RATES = {"D_A": 0.7, "D_B": 0.3, "r": 0.5, "lam": 0.8}
HISTORIES = 600


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_fit_takes_one_thread_and_gives_the_others_back(monkeypatch):
    monkeypatch.setattr(api.critical, "analyse", lambda *_: blas_threads())
    with threadpool_limits(2, "blas"):
        assert api.analyse(synthetic.points(np.random.default_rng(0))) == {1}
        assert blas_threads() == {2}


def histories(times, start=None, **keys):
    """By history, species, time and site."""
    every = [api.history(times, start, seed, **RATES, **keys) for seed in range(HISTORIES)]
    return np.array([(each.a, each.b) for each in every]).reshape(HISTORIES, 2, len(times), -1)


def assert_means(values, expected):
    errors = values.std(axis=0, ddof=1) / len(values) ** 0.5
    assert_agrees(values.mean(axis=0), errors, expected, len(values))


@pytest.mark.parametrize("space", ["ring", "graph"])
def test_histories_from_a_given_start_follow_the_master_equation(tmp_path, space):
    """The start has more particles than the default density, and many histories die."""
    a, b, times = np.array([0, 3, 0, 1]), np.array([1, 0, 0, 0]), [0, 1.5, 6]
    model, keys, network = Model(**RATES, L=4, rho=1.25), {"L": 4}, None
    if space == "graph":
        (tmp_path / "links").write_text("a b 2\nb c 1\nc a 1\nc d 0.5\n")
        (tmp_path / "factors").write_text("site,r\nb,3\n")
        keys = {"graph": str(tmp_path / "links"), "disorder": str(tmp_path / "factors")}
        assert api.history(0, **RATES, **keys).nodes == list("abcd")
        ends, weights = np.array([(0, 1), (0, 2), (1, 2), (2, 3)], np.int32), [2, 1, 1, 0.5]
        network = Network(4, ends, 0.7, 0.3, 0.5 * np.array([1, 3, 1, 1]), 0.8, np.array(weights))
    found, equation = histories(times, (a, b), **keys), MasterEquation(model, network)
    assert (found[:, :, 0] == [a, b]).all()
    first = ((equation.a == a) & (equation.b == b)).all(axis=1).astype(float)
    for index in (1, 2):
        P = expm_multiply(equation.generator * times[index], first)
        assert_means(found[:, :, index], [P @ equation.a, P @ equation.b])


def test_without_a_start_a_history_begins_as_a_run_of_its_kind():
    keys = {"kind": "spreading", "L": 2, "dim": 2}
    found = histories([1, 4], **keys, initial={"placement": "random"})
    same = job(**RATES, **keys, placement="random")
    exact = evolution(same.model, [1, 4], same.method)
    assert_means(found[:, 1].sum(axis=-1), exact["N_B"].to_numpy())


def test_a_history_has_the_shape_of_its_lattice_and_follows_from_its_seed():
    one, again, other = (api.history([0, 2, 2], seed=x, **RATES, L=5, dim=3) for x in (0, 0, 1))
    assert (one.a.shape, one.nodes) == ((3, 5, 5, 5), None)
    assert len(set((one.a + one.b).sum(axis=(1, 2, 3)))) == 1
    assert (one.b == again.b).all()
    assert (one.b != other.b).any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [2, 1]}, "in increasing order"),
        ({"times": [np.nan]}, "times must be finite"),
        ({"times": []}, "times must be"),
        ({"times": "late"}, "times must hold only numbers"),
        ({"times": range(10**4), "L": 10**5}, "ask for fewer times"),
        ({"start": ([1, 1, 1], [1, 1])}, "start must hold only numbers, in arrays of equal"),
        ({"start": 5}, r"each of shape \(3,\)"),
        ({"start": ([1, 1, -1], [1, 1, 1])}, "whole numbers from 0"),
        ({"start": ([1, 1, 0.5], [1, 1, 1])}, "whole numbers from 0"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"time": 10}, "time does not apply"),
        ({"r": [1, 2]}, "one value for each key"),
        ({"kind": "qs"}, "decay or spreading"),
        ({"D_a": 1}, "did you mean 'D_A'"),
    ],
    ids=str,
)
def test_history_names_bad_input(changes, message):
    with pytest.raises(DepsimError, match=message):
        api.history(**RATES | {"times": [1], "L": 3} | changes)
