"""The method behind one result, as a paragraph for a paper."""

import math

from depsim.columns import is_drawn
from depsim.render import cells
from depsim.render.results import SetResult
from depsim.verdicts import DEMANDING_ODDS, OMEGA, OMEGA_IN_TIME, WIDENED_NOTE

_FITTED = {
    "rho_B": "ln rho_B",
    "tau": "ln tau",
    "m": "m",
    "decay": "ln rho_B",
    "spreading": "the logarithms of N_B, of the survival probability and of R2",
}
_ON_GRAPHS = _FITTED | {"spreading": "the logarithms of N_B and of the survival probability"}


def paragraph(result: SetResult) -> str:
    """Empty if there is no estimate, or if it is from an earlier release."""
    row, r = result.critical, result.labels.word("r")
    if not result.found or "log_odds_slow" not in row:
        return ""
    if result.kind == "qs":
        fitted = _listed([_FITTED[name] for name in row["observables"].split()])
        data = f"{fitted} at L = {_listed(row['sizes'].split())}"
        size, nu, (slowest, middle, fastest) = "L", "nu_perp", OMEGA
    else:
        times = f"t = {cells.size(row['t_min'])} to {cells.size(row['t_max'])}"
        fitted = (_ON_GRAPHS if result.labels.on_graph else _FITTED)[result.kind]
        data = f"{fitted} in {result.kind} runs at L = {row['L']}, from {times},"
        size, nu, (slowest, middle, fastest) = "t", "nu_parallel", OMEGA_IN_TIME
    sentences = [
        f"We fit {data} to the scaling form x ln {size} + F(u), with u = ({r} - "
        f"{result.labels.control.critical}) {size}^(1/{nu}), plus corrections that are analytic in "
        f"{r} or fall as {size}^(-omega), {size}^(-2 omega), 1/{size} and 1/{size}^2.",
        "The unknown functions are series with Gaussian priors, and we average over all parameters "
        f"with their posterior (chi-squared is {row['chi2']:.0f} for {row['dof']:.0f} degrees of "
        "freedom).",
        f"An estimate and its first error are the mean and the standard deviation for ordinary "
        f"corrections, with omega from {middle:g} to {fastest:g}.",
        f"The second error is the root mean square distance from that estimate once large, slow "
        f"corrections with omega from {slowest:g} to {middle:g} are admitted, at equal prior odds.",
        f"The logarithm of the Bayes factor for slow corrections is {row['log_odds_slow']:.1f}.",
    ]
    if result.labels.on_graph and result.kind == "qs":
        sentences.append("L is the number of nodes.")
    if is_drawn(result.tables.get("points", result.tables.get("curves", ()))):
        sentences.append(
            f"Each realization is run at every {r}, and their scatter gives the covariance of the "
            "means." + " tau is the geometric mean over realizations." * (result.kind == "qs")
        )
    if math.isfinite(odds := row.get("log_odds_activated", math.nan)):
        sentences.append(
            "At the critical point of a fit without tau, the logarithm of the Bayes factor for "
            f"activated scaling, ln tau ~ L^psi, against a power of L is {odds:.1f}."
        )
    if row.get("assumed"):
        sentences.append(f"We assume {row['assumed']}.")
    if WIDENED_NOTE in row["warnings"]:
        sentences.append("The fit is poor, so we also fit a factor on the errors and size offsets.")
    if result.unconverged:
        sentences.append(
            f"A factor above {DEMANDING_ODDS} in this or a wider fit puts the limit out of reach, "
            "so we quote running estimates. They are the local exponents at the fitted critical "
            f"point, and the value of {r} at which the last values of {size} scale."
        )
    return result.labels.prose(" ".join(sentences))


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
