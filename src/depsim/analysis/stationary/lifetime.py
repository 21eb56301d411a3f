"""Whether the lifetime at r_c is a power of the size, or activated: ln tau ~ L^psi.

r_c comes from a fit without tau, which holds either way. With L in units of the middle size,

    ln tau = a + b (L^psi - 1) / psi + corrections,

which for psi = 0 is a power with z = b. The evidence for psi = 0 is compared with that for a
positive psi (Kass and Raftery, J. Am. Stat. Assoc. 90, 773, 1995).
"""

import itertools
import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from depsim.analysis.fitting import centred_log, fit_matrix, p_value
from depsim.analysis.joint import running
from depsim.analysis.joint.data import MIN_SIZES, Data
from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.measured import BOOTSTRAP_SAMPLES, Array, Measured, generator
from depsim.analysis.surface import Curve
from depsim.tables.columns import Row
from depsim.tables.verdicts import DEMANDING_ODDS, OMEGA, Verdict, capped
from depsim.tables.warnings import Code

# The priors, as grids. A psi below these could not be told from a slow correction.
_PSI = np.linspace(0.2, 1.0, 33)
# Of the terms w and w^2 in ln tau, with w = (L / L_min)^-omega.
_OMEGAS, _AMPLITUDES = np.geomspace(OMEGA[0], OMEGA[-1], 8), np.geomspace(0.01, 1.0, 7)
# Prior widths of a and b, which the data overrule.
_ANY_LEVEL, _ANY_SLOPE = 30.0, 5.0
# A form with a smaller p-value describes nothing, however much worse the other one is.
_MISFIT = 1e-3
# The variance of ln tau grows with L if it does so by so many errors.
_CLEAR_GROWTH = 3.0
# Fewer values of r cannot follow the bend of ln tau(r), which would pass for one in L.
_FEWEST_ROWS = 3


class Law(StrEnum):
    POWER = "power"
    ACTIVATED = "activated"
    UNDECIDED = "undecided"


_NOTES = {
    Law.ACTIVATED: "tau grows faster than a power of L, so there is no z",
    Law.UNDECIDED: "the data cannot tell whether tau is a power of L or activated",
}
_ADVICE = "To tell how tau grows, add a larger size, seeds, or values near the transition."


class _Fit(NamedTuple):
    """Under one hypothesis."""

    log_evidence: float
    p_value: float
    slope: Measured  # b
    psi: Measured


@dataclass(frozen=True)
class Lifetime:
    """ln tau at r_c, by size."""

    L: Array
    y: Measured
    power: _Fit
    activated: _Fit
    broadens: bool  # whether ln tau scatters more and more between realizations

    @property
    def log_odds(self) -> float:
        """Of activated scaling against a power."""
        return self.activated.log_evidence - self.power.log_evidence

    @property
    def law(self) -> Law:
        better = self.activated if self.log_odds > 0 else self.power
        if abs(self.log_odds) < math.log(DEMANDING_ODDS) or better.p_value < _MISFIT:
            return Law.UNDECIDED
        if better is self.activated:
            return Law.ACTIVATED
        return Law.UNDECIDED if self.broadens else Law.POWER

    def by_size(self) -> dict[float, Row]:
        """tau, and the running z."""
        rows = {L: {"tau": np.exp(self.y[index])} for index, L in enumerate(self.L)}
        for index, (small, L) in enumerate(itertools.pairwise(self.L)):
            rows[L]["z"] = (self.y[index + 1] - self.y[index]) / math.log(L / small)
        return rows


def at_r_c(fit: JointFit, data: Data, curves: list[Curve], points: pd.DataFrame) -> Lifetime | None:
    """`fit` is that of `data` without tau, whose `curves` these are. None for too few sizes."""
    r_c = fit.estimates["r_c"].value.value
    curves = [curve for curve in curves if curve.covers(r_c) and len(curve.r) >= _FEWEST_ROWS]
    if len(curves) < MIN_SIZES:
        return None
    L, draws = np.array([curve.L for curve in curves]), _draws(fit, data, curves)
    y, covariance = draws.mean(axis=1), np.cov(draws)
    power, activated = (_fitted(L, y, covariance, psi) for psi in (np.zeros(1), _PSI))
    broadens = _broadens(points[points["L"].isin(L)], r_c)
    return Lifetime(L, Measured(y, draws), power, activated, broadens)


def judged(row: Row, found: Lifetime | None) -> Row:
    """A row of `critical` with the test's outcome. Its z is no better than that allows."""
    law = found.law if found else Law.UNDECIDED
    row = row | {"tau_scaling": law} | ({"log_odds_activated": found.log_odds} if found else {})
    if law is Law.POWER:
        return row
    if found and "z" not in row:
        row["z_sizes"] = " ".join(f"{size:.10g}" for size in found.L)
        if latest := running.latest(found.by_size(), "z"):
            row["z_running"], row["z_running_at"], row["z_trend"] = latest
        row |= {"psi": found.activated.psi} if law is Law.ACTIVATED else {"z": found.power.slope}
    if law is Law.ACTIVATED:
        row.pop("z_curvature", None)
    elif "z" in row and row["z_verdict"] is not Verdict.ASSUMED:
        if row["verdict"] is Verdict.SETTLED:
            row |= {"verdict": Verdict.UNTESTED, "advice": _ADVICE}
        row["z_verdict"] = row["verdict"]
    return capped(row, Verdict.SETTLED, Code.ACTIVATED.warning(_NOTES[law]))


def _draws(fit: JointFit, data: Data, curves: list[Curve]) -> Array:
    """ln tau by size and draw of the fit.

    Realizations that raise rho_B raise tau too. So each draw's residuals tell part of the noise in
    tau, and that is taken off: this is the mean of a Gaussian, given its other components.
    """
    pair, random = fit.pair, generator(data.y)
    r_c = pair.mixed(pair.ordinary.draws["r_c"], pair.slow.draws["r_c"])
    residuals = pair.mixed(pair.ordinary.residuals, pair.slow.residuals)
    place = {key: index for index, key in enumerate(_keys(data))}
    fitted = [place[key] for key in _keys(fit.posterior.data)]
    matrix, centre = data.covariance.toarray(), float(fit.estimates["r_c"].value.value)
    draws = []
    for curve in curves:
        own = [place["tau", r, curve.L] for r in curve.r]
        gain = np.linalg.solve(matrix[np.ix_(fitted, fitted)], matrix[np.ix_(fitted, own)]).T
        left = matrix[np.ix_(own, own)] - gain @ matrix[np.ix_(fitted, own)]
        noise = np.linalg.cholesky(left) @ random.standard_normal((len(own), BOOTSTRAP_SAMPLES))
        y = curve.y[:, None] - gain @ residuals.T + fit.posterior.shape.noise.mean() * noise
        expansion = curve.expansion(centre) @ y
        there = np.polynomial.polynomial.polyval(r_c - centre, expansion, tensor=False)
        draws.append(
            there + _interpolation_error(curve, centre) * random.standard_normal(BOOTSTRAP_SAMPLES)
        )
    return np.array(draws)


def _keys(data: Data) -> list[tuple[str, float, float]]:
    names = [data.observables[index].name for index in data.which]
    return list(zip(names, data.r, data.size, strict=True))


def _interpolation_error(curve: Curve, centre: float) -> float:
    """Half of what the polynomial's last term adds."""
    rows, degree = curve.window(centre)
    x, sigma = curve.r[rows] - centre, curve.sigma[rows]
    last = fit_matrix(x, sigma, degree)[0] - fit_matrix(x, sigma, degree - 1)[0]
    return float(abs(last @ curve.y[rows]) / 2) if len(rows) == degree + 1 else 0.0


def _fitted(L: Array, y: Array, covariance: Array, psis: Array) -> _Fit:
    """The coefficients are Gaussian, and integrated out. The rest is a sum over the grids."""
    x, y, found = centred_log(L), y - y.mean(), []
    for psi, omega, amplitude in itertools.product(psis, _OMEGAS, _AMPLITUDES):
        w, growth = (L / L[0]) ** -omega, _ANY_SLOPE * x * special.exprel(psi * x)
        terms = np.array([np.full(len(L), _ANY_LEVEL), growth, amplitude * w, amplitude * w**2])
        total = covariance + terms.T @ terms
        weighted, gain = np.linalg.solve(total, np.column_stack([y, growth])).T
        chi2 = y @ weighted
        slope, variance = _ANY_SLOPE * gain @ y, _ANY_SLOPE**2 * (1 - gain @ growth)
        found.append((-(chi2 + np.linalg.slogdet(total)[1]) / 2, chi2, slope, variance, psi))
    log_likelihood, chi2, slope, variance, psi = np.array(found).T
    weights = special.softmax(log_likelihood)

    def posterior(values: Array, own_variance: Array | float) -> Measured:
        mean = weights @ values
        return Measured.normal(mean, math.sqrt(weights @ (own_variance + (values - mean) ** 2)))

    return _Fit(
        float(special.logsumexp(log_likelihood)) - math.log(len(found)),
        p_value(weights @ chi2, len(L) - 2),
        posterior(slope, variance),
        posterior(psi, (_PSI[1] - _PSI[0]) ** 2 / 12),
    )


def _broadens(points: pd.DataFrame, r_c: float) -> bool:
    """With a power the variance of ln tau tends to a limit. Activated, it grows as L^(2 psi)."""
    names = ["ln_tau_variance", "ln_tau_variance_err"]
    found = [
        (L, *(np.interp(r_c, rows["r"], rows[name]) for name in names))
        for L, rows in points.dropna(subset=names).groupby("L")
    ]
    if len(found) < MIN_SIZES:
        return False
    L, variance, error = np.array(found).T
    weights = fit_matrix(centred_log(L), error, 1)[1]
    return bool(weights @ variance > _CLEAR_GROWTH * np.linalg.norm(weights * error))
