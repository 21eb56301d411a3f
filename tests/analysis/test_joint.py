"""The parts of the joint fit, each against a plain calculation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_agrees
from oracles import synthetic
from scipy import sparse, special, stats

from depsim.analysis.joint import form, sequential_monte_carlo
from depsim.analysis.joint.forecast import Forecast
from depsim.analysis.joint.priors import Assumptions
from depsim.analysis.stationary.critical import analyse_one
from depsim.analysis.stationary.data import HYPOTHESES, NAMES, joint_data, merge_repeats
from depsim.analysis.surface import curves_of


def data_of(points):
    points = merge_repeats(points)
    return joint_data(points, {name: curves_of(points, name) for name in NAMES})


@pytest.mark.parametrize("doubted", [(), (500,)])
def test_the_likelihood_is_the_gaussian_one_of_the_unknown_terms(doubted):
    random = np.random.default_rng(0)
    data = data_of(synthetic.points(random, noise=0.03))
    z_is_two = Assumptions(["z"], np.array([2.0]), np.array([0.1]), np.eye(1))
    model = form.Form(data, HYPOTHESES.ordinary, 100.0, z_is_two, doubted)
    numbers, expected = 0.5 * random.standard_normal((20, model.dim)), []
    for shape in (model.shape(row[None]) for row in numbers):
        basis = model.basis(shape, data.r, data.size)[:, 0].T * model.widths(shape)[0, data.which]
        prior = (basis @ basis.T) * (data.which[:, None] == data.which)
        factor = np.linalg.cholesky(prior + data.covariance.toarray())
        normal = stats.multivariate_normal(
            model.known(shape, data.which, data.size)[0], stats.Covariance.from_cholesky(factor)
        )
        expected.append(normal.logpdf(data.y))
    found = model.log_likelihood(numbers)
    assert found - found[0] == pytest.approx(np.array(expected) - expected[0], abs=1e-3)


@pytest.mark.parametrize("start", [(0, 1), (0.9, 0.3)])
def test_the_sampler_finds_a_known_posterior_and_its_evidence_from_any_start(start):
    """Six Gaussian numbers, each measured as 1 with its own error."""
    errors = np.array([0.001, 0.01, 0.1, 0.3, 1, 3])
    begin = sequential_monte_carlo.Start(*np.outer(start, np.ones(6)))

    def log_likelihood(z):
        return stats.norm.logpdf(z, 1, errors).sum(axis=1)

    effort = sequential_monte_carlo.Effort(96, 10, 0.15)
    found = [
        sequential_monte_carlo.sample(log_likelihood, begin, effort, np.random.default_rng(i))
        for i in range(10)
    ]
    spread = errors / np.hypot(1, errors)
    pulls = [(each.draws - 1 / (1 + errors**2)) / spread for each in found]
    evidence = stats.norm.logpdf(1, 0, np.hypot(1, errors)).sum()
    for values, truth in [
        ([each.log_evidence for each in found], evidence),
        ([each.mean() for each in pulls], 0),
        ([(each**2).mean() for each in pulls], 1),
    ]:
        assert stats.sem(values) < 0.03
        assert_agrees(np.mean(values), stats.sem(values), truth, len(values))


@pytest.fixture(scope="module")
def corrected():
    case = synthetic.Case(size=0.2, omega=0.4, reach="all", noise=0.001)
    return case, analyse_one(case.campaign(np.random.default_rng(0)).assign(time=1.0))


@pytest.mark.slow
def test_the_whole_error_weighs_both_fits_by_their_evidence(corrected):
    fit = corrected[1].joint
    fits = fit.pair.ordinary, fit.pair.slow
    weights = special.softmax([each.log_evidence for each in fits])
    for name, (value, ordinary_error) in fit.estimates.items():
        ordinary = fits[0].draws[name]
        squares = [np.mean((each.draws[name] - ordinary.mean()) ** 2) for each in fits]
        assert (value.value, ordinary_error) == pytest.approx((ordinary.mean(), ordinary.std()))
        assert value.error**2 == pytest.approx(max(weights @ squares, ordinary.var()))


def test_running_estimates_are_the_local_exponents_and_not_their_limit(corrected):
    case, analysis = corrected
    L = np.array(case.sizes, float)
    at_r_c = case.values(np.full(len(L), analysis.joint.estimates["r_c"].value.value), L)
    local = -np.diff(np.log(at_r_c["rho_B"])) / np.diff(np.log(L))
    found = [analysis.running[size]["beta_over_nu"] for size in L[1:]]
    assert_agrees([x.value for x in found], [x.error for x in found], local)
    assert found[0].value - synthetic.TRUTH["beta_over_nu"] > 5 * found[0].error
    assert analysis.summary()["beta_over_nu_trend"] == "falling"


def test_the_forecast_starts_at_the_whole_error_and_falls(corrected):
    analysis = corrected[1]
    whole, forecast = (
        analysis.joint.estimates["r_c"].value.error,
        Forecast(analysis.joint, analysis.points),
    )
    assert forecast.error == pytest.approx(whole)
    for r, L in synthetic.grid(synthetic.RATES, synthetic.SIZES).T:
        forecast.add(forecast.information(r, L), 3.0)
    # Four times the data would halve it, if there were no corrections.
    assert whole / 2 < forecast.error < whole


@pytest.mark.parametrize("events", [3, 9, 30])
def test_rows_with_few_events_do_not_lower_tau(events):
    """Its weighted mean over many rows, each from a Poisson number of deaths."""
    count = np.random.default_rng(0).poisson(events, 20_000).astype(float)
    count[count == 0] = np.nan
    tau = 1e6 * events / count
    points = pd.DataFrame(
        {"r": np.arange(len(tau)), "L": 8, "tau": tau, "tau_err": tau / np.sqrt(count)}
    )
    (curve,) = curves_of(merge_repeats(points), "tau")
    mean, weight = np.average(curve.y, weights=curve.sigma**-2, returned=True)
    assert_agrees(mean, weight**-0.5, np.log(1e6) - special.exp1(events))


@pytest.mark.parametrize(("dof", "sign"), [(7, -1), (1000, 1)])
def test_a_correlation_from_few_stretches_leans_on_the_other_points(dof, sign):
    points = synthetic.points(np.random.default_rng(0)).assign(corr_rho_B_m=-0.8, error_dof=dof)
    points.loc[0, "corr_rho_B_m"] = 0.6
    data = data_of(points)
    rho_B, m, _ = np.flatnonzero((data.r == points["r"][0]) & (data.size == points["L"][0]))
    assert np.sign(data.covariance[rho_B, m]) == sign


def test_noise_that_all_r_share_leaves_the_error_of_a_slope_alone():
    data = data_of(synthetic.points(np.random.default_rng(0)))
    shared = 0.01 * ((data.size[:, None] == data.size) & (data.which[:, None] == data.which))
    size, centre = data.sizes[-1], data.r.mean()
    sharing = replace(data, covariance=sparse.csr_array(data.covariance + shared))
    assert sharing.response(size, centre) == pytest.approx(data.response(size, centre), rel=0.1)
