"""R_B, S_n, xi and the structure factors: against the master equation, and in their figure."""

import numpy as np
import pandas as pd
import pytest
from helpers import KERNELS, assert_agrees, job, tables_of
from test_kernels import SEEDS, exact_state, sampled_by
from test_network_kernels import TAILED, on, runs_on

from depsim.analysis.pooling.points import summarise
from depsim.report.figures import stationary
from depsim.report.results import SweepResult
from depsim.theory.exact import quasi_stationary


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("keys", "time"),
    [
        ({"L": 6, "r": 0.4}, 5e5),
        ({"L": 4, "dim": 2, "rho": 3 / 16, "r": 0.08, "lambda": 3}, 2e5),
        ({"L": 3, "dim": 3, "rho": 3 / 27, "r": 0.06, "lambda": 3, "D_B": 0.7}, 2e5),
    ],
    ids=["ring", "square", "cube"],
)
def test_points_and_structure_match_the_master_equation(kernel, keys, time):
    tables = tables_of(SEEDS, **keys, **sampled_by(kernel), time=time)
    point, structure, L = tables["points"].iloc[0], tables["structure"], keys["L"]
    state = exact_state(job(**keys).model)
    xi = np.sqrt(1 / state.R_B - 1) / (2 * np.sin(np.pi / L))
    np.testing.assert_allclose(structure["k"], 2 * np.pi * np.arange(1, L // 2 + 1) / L)

    def cells(end):
        single = [point[name + end] for name in ("R_B", "S_n", "xi")]
        return np.concatenate([single, structure["S_B" + end], structure["S_n" + end]])

    values, errors = cells(""), cells("_err")
    expected = [state.R_B, state.S_n, xi, *state.S_B_by_k[1:], *state.S_n_by_k[1:]]
    assert_agrees(values, errors, expected, SEEDS)
    assert (np.divide(errors, values) < 0.015).all()


def test_a_graph_has_no_structure():
    keys = on(TAILED, r=0.5, time=2e4)
    tables = summarise([(job(**keys), runs_on(TAILED, 2, **keys))])
    assert tables["points"]["rho_B"].notna().all()
    assert tables["points"][["R_B", "S_n", "xi"]].isna().all(axis=None)
    assert tables["structure"].empty
    assert np.isnan(quasi_stationary(job(**keys).model, TAILED).S_n)


def test_the_figure_shows_each_size_at_its_own_r_nearest_the_critical_one():
    parameters = {"D_A": 0.5, "D_B": 0.25, "rho": 1.0, "lambda": 1.0, "dim": 1}
    rows = [
        parameters | {"L": L, "r": r, "k": k, "S_B": r / k, "S_n": r * L}
        for L, rates in ((8, [0.2, 0.25]), (16, [0.22, 0.3]))
        for r in rates
        for k in (1, 2)
    ]
    critical = pd.DataFrame([parameters | {"status": "ok", "r_c": 0.24}])
    tables = {"structure": pd.DataFrame(rows), "critical": critical}
    (result,) = SweepResult("made up", "qs", tables).sets()
    (plot,) = stationary.draw(result)
    of_B, of_all = (
        {curve.get_label(): list(curve[0].get_ydata()) for curve in ax.containers}
        for ax in plot.figure.axes
    )
    assert of_B == {"$L = 8$": [0.25, 0.125], "$L = 16$": [0.22, 0.11]}
    assert of_all == {"$L = 8$": [2, 2], "$L = 16$": [3.52, 3.52]}
