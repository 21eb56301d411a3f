"""The parts of the joint fit, each against a plain calculation."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
import synthetic
from helpers import assert_agrees

from depsim.analysis.joint import form
from depsim.analysis.joint.forecast import Forecast
from depsim.analysis.joint.remainder import remainder
from depsim.analysis.stationary.critical import analyse_one
from depsim.analysis.stationary.data import NAMES, PRIORS, joint_data
from depsim.analysis.stationary.repeats import merge_repeats
from depsim.analysis.stationary.surface import curves_of


def data_of(points):
    points = merge_repeats(points)
    return joint_data(points, {name: curves_of(points, name) for name in NAMES})


def log_density(model, shape):
    """The whitened data are Gaussian, with a covariance of 1 plus that of the unknown terms."""
    axes, lengths, _ = np.linalg.svd(model.design(shape)[:, 0])
    variance = np.ones(len(axes))
    variance[: len(lengths)] += lengths**2
    return -((model.target @ axes) ** 2 / variance + np.log(variance)).sum() / 2


@pytest.mark.parametrize("doubted", [(), (500,)])
def test_the_likelihood_averages_over_slow_corrections_and_none(doubted):
    random = np.random.default_rng(0)
    model = form.Form(data_of(synthetic.points(random, noise=0.03)), PRIORS, 100.0, {}, doubted)
    z = 0.5 * random.standard_normal((40, model.dim))
    shapes, prior = model.shape(z), form._NO_SLOW_TERMS
    without = replace(shapes, correction=0 * shapes.correction)
    logs = [[log_density(model, s[i : i + 1]) for i in range(len(z))] for s in (without, shapes)]
    expected = np.logaddexp(np.log(prior) + logs[0], np.log(1 - prior) + logs[1])
    found = model.log_likelihood(z)
    assert found - found[0] == pytest.approx(expected - expected[0], abs=1e-3)

    chance = np.exp(np.log(prior) + logs[0] - expected)
    lost = [model.draws(z, random).correction[:, 0] == 0 for _ in range(20)]
    assert_agrees(np.sum(lost), np.sqrt(20 * chance @ (1 - chance)), 20 * chance.sum())


@pytest.fixture(scope="module")
def slowly_corrected():
    case = synthetic.Case(size=0.2, omega=0.4, reach="all", noise=0.001)
    return analyse_one(case.campaign(np.random.default_rng(0)).assign(time=1.0))


def test_the_remainder_is_what_the_largest_sizes_would_get_wrong(slowly_corrected):
    fit = slowly_corrected.joint.posterior
    data = fit.data
    # A power of L in rho_B, and something else that only the small sizes have.
    change = np.where(data.size >= 1000, 0.05 * np.log(data.size), 1.0) * (data.which == 0)
    faked = copy(fit)
    faked.lasting_corrections = change
    assert remainder(faked, "beta_over_nu") == pytest.approx(0.05, rel=0.01)
    assert remainder(faked, "r_c") < 1e-6


def test_runs_without_end_leave_the_error_of_the_extrapolation(slowly_corrected):
    fit = slowly_corrected.joint
    whole, doubt = fit.estimates["r_c"].value.error, remainder(fit.posterior, "r_c") / 2
    assert whole == pytest.approx(np.hypot(fit.posterior.r_c.error, doubt))
    forecast = Forecast(fit, slowly_corrected.points)
    assert forecast.error == pytest.approx(whole)
    for r, L in synthetic.grid(synthetic.RATES, synthetic.SIZES).T:
        forecast.add(forecast.information(r, L), 1e4)
    assert doubt < forecast.error < whole


@pytest.mark.parametrize(("dof", "sign"), [(7, -1), (1000, 1)])
def test_a_correlation_from_few_pieces_leans_on_the_other_points(dof, sign):
    points = synthetic.points(np.random.default_rng(0)).assign(corr_rho_B_m=-0.8, error_dof=dof)
    points.loc[0, "corr_rho_B_m"] = 0.6
    data = data_of(points)
    rho_B, m, _ = np.flatnonzero((data.r == points["r"][0]) & (data.size == points["L"][0]))
    assert np.sign(data.covariance[rho_B, m]) == sign
