"""The finite-size scaling analysis of a table of points, from r_c to the second opinions."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from depsim.analysis import paper
from depsim.analysis.fitting import p_value
from depsim.analysis.grouping import for_each_set
from depsim.analysis.joint import running, wording
from depsim.analysis.joint.data import Data, sharpest
from depsim.analysis.joint.estimate import JointFit, fit_jointly
from depsim.analysis.joint.priors import Assumptions
from depsim.analysis.joint.rough_fit import Obstacle
from depsim.analysis.joint.wording import CORRELATIONS, residual_rows
from depsim.analysis.measured import Array, Measured, disagree
from depsim.analysis.paper import Bracket, Curves, Window, locate, parabolas
from depsim.analysis.pooling.realizations import ONE_REALIZATION
from depsim.analysis.stationary import lifetime, structure
from depsim.analysis.stationary.cross_checks import ScalingFit, crossings, extrapolate
from depsim.analysis.stationary.data import (
    NAMES,
    STRUCTURE,
    hypotheses_for,
    joint_data,
    judged,
    lists_all_realizations,
    merge_repeats,
    shared_covariance,
    with_covariance,
    with_scatter_errors,
    with_typical_lifetimes,
)
from depsim.analysis.stationary.lifetime import Law
from depsim.analysis.surface import curves_of
from depsim.errors import require
from depsim.tables import warnings
from depsim.tables.columns import (
    ESTIMATES,
    NO_SCALING_LIMIT,
    OK,
    Row,
    Tables,
    is_drawn,
    is_one_network,
    matching,
    setting_of,
    with_errors,
)
from depsim.tables.options import Given, Options
from depsim.tables.verdicts import Verdict, capped
from depsim.tables.warnings import Code
from depsim.text.notation import with_error

# --- From what the user assumes or borrows to the fit's prior.

# Stored correlations are scaled by this, so that rounding cannot make them contradict each other.
_SAFE = 0.999


class Assumed(NamedTuple):
    prior: Assumptions
    text: str  # for the column `assumed`
    # By the sweep that gives exponents: its verdict, unless settled. Ours can be no better.
    doubts: dict[str, Verdict]


def assumed(options: Options) -> Assumed:
    """An exponent that its source lacks stays free."""
    given, source_of = options.given, options.borrowed
    doubts: dict[str, Verdict] = {}
    for name, source in source_of.items():
        require(
            source in options.exponent_sources,
            f"cannot assume {name} = {source!r}; write a number, as 2 or 2.0(1)",
        )
        row = options.exponent_sources[source]
        if math.isfinite(row.get(name, math.nan)):
            given[name] = Given(row[name], row[f"{name}_err"])
        verdict = row.get("verdict", Verdict.UNTESTED)
        require(
            verdict in list(Verdict),
            f"cannot borrow from {source}: {verdict!r} is no verdict; analyse its points again",
        )
        if verdict != Verdict.SETTLED:
            doubts[source] = Verdict(verdict)
    names = list(given)
    correlations = np.eye(len(names))
    for column, (one, other) in CORRELATIONS.items():
        if one in names and other in names and source_of.get(one, "") == source_of.get(other):
            i, j = names.index(one), names.index(other)
            stored = options.exponent_sources[source_of[one]].get(column, 0)
            correlations[i, j] = correlations[j, i] = _SAFE * np.nan_to_num(stored)
    if names and np.linalg.eigvalsh(correlations)[0] <= 0:
        correlations = np.eye(len(names))
    texts = [
        f"{name} = {with_error(*each) if each.error else f'{each.value:g}'}"
        + (f" from {source_of[name]}" if name in source_of else "")
        for name, each in given.items()
    ]
    values, errors = np.reshape(list(given.values()), (-1, 2)).T
    return Assumed(Assumptions(names, values, errors, correlations), ", ".join(texts), doubts)


# --- The analysis.

_FIT = ["chi2", "dof", "p_value"]
LAYOUTS = {
    "critical": [
        *["verdict", *with_errors(*ESTIMATES), "L_min", "L_max", "status", "advice", "warnings"],
        *["r_low", "r_high", *with_errors("r_c_tau"), *_FIT],
        *(f"{name}_sys" for name in ESTIMATES),
        *(f"{name}_verdict" for name in ESTIMATES),
        *["sizes", *(f"{name}_sizes" for name in ("z", "m")), "observables", "assumed"],
        *with_errors("omega", *(f"{name}_curvature" for name in ESTIMATES)),
        *["status_curvature", "sizes_curvature", "warnings_curvature"],
        *[*wording.further_columns(ESTIMATES), *wording.CORRELATIONS, "contradicted_curvature"],
        *["tau_scaling", "log_odds_activated", *with_errors("psi")],
        *[*with_errors("S_n_drift"), "S_n_trend", "S_n_finding", *with_errors("xi_exponent")],
    ],
    "extrapolated": ["r", "status", *with_errors("rho_B"), "rho_B_sys", "L_min"],
    "curvature": ["r", *with_errors("c2", "c2_tau")],
    "scaling": [
        *["L", *with_errors("rho_B", "tau", "m", "slope", "beta_over_nu", "z", "inverse_nu")],
        *with_errors("r_c", "nu_perp", *STRUCTURE, "S_n_drift", "xi_exponent"),
    ],
    "stability": ["method", "L_min", "status", *with_errors(*ESTIMATES, "omega"), *_FIT, "L_max"],
    "collapse": ["r", "L", "x", *with_errors("y")],
    "crossings": ["L_small", "L", "status", *with_errors("r", "m")],
    "residuals": [
        *["r", "L", "observable", "x", *with_errors("y"), "fit", "pull"],
        *["x_corrected", "y_corrected"],
    ],
}


class Analysis:
    """One parameter set. `points` has the columns of `merge_repeats`."""

    def __init__(
        self, points: pd.DataFrame, options: Options, realizations: pd.DataFrame | None = None
    ) -> None:
        has_values = points[NAMES].notna().any(axis=1)
        self.failures = points.loc[~has_values & ~points["status"].isin(["", OK]), "status"]
        points = points[has_values].reset_index(drop=True) if has_values.any() else points
        points = points if is_drawn(points) else with_scatter_errors(points)
        self.points, self.options, self.control = points, options, options.control.name
        self.words = wording.Words(self.control, "L", _next_size, wording.unequal(points))
        self.assumed = assumed(options)
        self.every_size = {name: curves_of(points, name) for name in NAMES}
        covariance = None
        self.knows_sharing = realizations is not None and lists_all_realizations(
            realizations, points
        )
        if is_drawn(points):
            known = realizations if self.knows_sharing else None
            covariance = shared_covariance(points, self.every_size, known)
            self.every_size = with_covariance(self.every_size, covariance)
        self.curves = paper.from_size(self.every_size, options.L_min or 0)
        self.windows = paper.windows(self.curves, self.control, points["dim"].max())
        self.paper = paper.choose(self.windows)
        self.data = joint_data(points, self.curves, covariance)
        # Off the clean lattice tau need not be a power. It joins the fit once it is seen to be one.
        self.doubts_tau = any(setting_of(points)) and bool(self.curves["tau"])
        self.lifetime: lifetime.Lifetime | None = None
        others = None
        if self.doubts_tau:
            others = joint_data(points, self.curves | {"tau": []}, covariance)
        self.joint = self._fit(others or self.data)
        if others and isinstance(self.joint, JointFit):
            self.lifetime = lifetime.at_r_c(self.joint, self.data, self.curves["tau"], points)
            law = self.lifetime.law if self.lifetime else Law.UNDECIDED
            if law is Law.POWER or (law is Law.UNDECIDED and "z" in self.assumed.prior.names):
                self.joint = self._fit(self.data)
        self.structure = structure.UNKNOWN
        if isinstance(self.joint, JointFit):
            self.structure = structure.at_r_c(self.joint, points)

    def _fit(self, data: Data) -> JointFit | Obstacle:
        if not len(data):
            return Obstacle.FEW_SIZES
        return fit_jointly(data, self._first_guess(), hypotheses_for(data), self.assumed.prior)

    def _first_guess(self) -> float:
        if self.paper.estimates:
            return float(self.paper.estimates["r_c"].value)
        return self.paper.bracket.first_guess(self.data.r[self.data.size == self.data.sizes[-1]])

    @cached_property
    def running(self) -> dict[float, Row]:
        fitted = running.by_size(self.joint) if isinstance(self.joint, JointFit) else {}
        apart = self.lifetime.by_size() if self.lifetime else {}
        waves = self.structure.by_size
        return {L: apart.get(L, {}) | waves.get(L, {}) | row for L, row in fitted.items()}

    def summary(self) -> Row:
        """The row of `critical`, without the second opinions."""
        left_out = list(map(Code.LEFT_OUT.warning, self._left_out()))
        row: Row = {"r_low": self.paper.bracket.low, "r_high": self.paper.bracket.high}
        row |= {f"{name}_curvature": value for name, value in self.paper.estimates.items()}
        row |= {
            "status_curvature": self.paper.status if self.curves["rho_B"] else "",
            "sizes_curvature": _listed(self.paper.sizes),
            "warnings_curvature": warnings.joined(self.paper.warnings),
            "assumed": self.assumed.text,
        }
        if is_one_network(self.points):
            return wording.no_estimate(NO_SCALING_LIMIT, ESTIMATES) | {"advice": ""}
        if isinstance(self.joint, Obstacle):
            row["warnings"] = warnings.joined(left_out)
            return row | wording.no_estimate(self._reason(self.joint), ESTIMATES)
        data = self.joint.posterior.data
        fitted = set(zip(data.r, data.size, strict=True))
        used = self.points[[(r, L) in fitted for r, L in self.points[["r", "L"]].to_numpy()]]
        notes = [*wording.warnings(self.joint, self.words), *_warnings_of(used), *left_out]
        row |= {f"{name}_verdict": Verdict.NONE for name in ESTIMATES}
        row |= wording.cells(self.joint, self.words, self.running)
        for index, observable in enumerate(data.observables):
            row[f"{observable.estimate}_sizes"] = _listed(data.size[data.which == index])
        row |= {
            "L_min": data.sizes[0],
            "L_max": data.sizes[-1],
            "sizes": _listed(data.sizes),
            "observables": " ".join(observable.name for observable in data.observables),
            "omega": self.joint.posterior.omega,
            "warnings": warnings.joined(notes),
            "contradicted_curvature": " ".join(self._contradicted(self.joint)),
        }
        if self.doubts_tau:
            row = lifetime.judged(row, self.lifetime)
        row = judged(row, used, self.knows_sharing)
        row = structure.judged(row, self.structure, self.words, bool(setting_of(self.points)[0]))
        for source, verdict in self.assumed.doubts.items():
            if verdict is Verdict.NONE:
                why = f"{source} has no exponents to borrow"
                row = capped(row, Verdict.SETTLED, Code.ASSUMPTION.warning(why))
            else:
                why = f"it borrows from {source}, which is {verdict}"
                row = capped(row, verdict, Code.ASSUMPTION.warning(why))
                row["advice"] = f"Settle {source} first, or borrow from another sweep."
        return row

    def _contradicted(self, fit: JointFit) -> Iterator[str]:
        """The estimates of the paper's method that the fit, or their physical range, rules out."""
        limits = {each.estimate: each.limits for each in fit.posterior.data.observables}
        for name, theirs in self.paper.estimates.items():
            low, high = limits.get(name, (-math.inf, math.inf))
            ours = fit.estimates[name].value if name in fit.estimates else theirs
            if disagree(theirs, ours) or not low <= theirs.value <= high:
                yield name

    def _reason(self, obstacle: Obstacle) -> str:
        sizes = {curve.L for each in self.curves.values() for curve in each}
        if not any(self.every_size.values()) and len(self.failures):
            return f"no point has a value, because {self.failures.iloc[0]}"
        if not any(self.every_size.values()):
            no_error = "no point has a usable error: add statistics"
            return ONE_REALIZATION if is_drawn(self.points) else no_error
        if obstacle is Obstacle.FEW_SIZES:
            return f"the fit needs three sizes: add {max(3 - len(sizes), 1)} more to L"
        bracket, unplaced = self.paper.bracket, (Obstacle.NO_TRANSITION, Obstacle.VAGUE)
        if obstacle in unplaced and bracket.points_past(sharpest(self.data), self.data.r):
            return bracket.status(self.control)
        return wording.reason(obstacle, self.words, self.data.r.min(), self.data.r.max())

    def _left_out(self) -> Iterator[str]:
        for status, count in self.failures.value_counts(sort=False).items():
            yield f"{status} ({_points(count)} left out)"
        if absorbed := int((self.points["rho_B"] == 0).sum()):
            yield f"rows with rho_B = 0 were absorbed, and are left out ({_points(absorbed)})"

    def tables(self) -> dict[str, list[Row]]:
        row = self.summary()
        if is_one_network(self.points):
            return {"critical": [row]}
        tables = {
            "critical": [row],
            "curvature": _curvature_rows(paper.from_size(self.curves, self.paper.L_min)),
            "stability": [_window_row(window) for window in self.windows if self.curves["rho_B"]],
        }
        r_c = None
        if isinstance(self.joint, JointFit):
            r_c = self.joint.estimates["r_c"].value
            row["r_c_tau"] = locate(self.curves["tau"], self.control).r_c
            fits, tables["collapse"] = self._least_squares(self.joint)
            tables["stability"] += [*fits, *_joint_rows(self.joint)]
            tables["scaling"] = [{"L": L} | found for L, found in self.running.items()]
            tables["crossings"] = crossings(self.every_size["m"], r_c.value, self.control)
            tables["residuals"] = residual_rows(self.joint)
        rho_B, bracket = self.every_size["rho_B"], self.paper.bracket
        asked = self.points.get("r_asked", self.points["r"]).fillna(self.points["r"]).to_numpy()
        tables["extrapolated"] = [
            {"r": r} | extrapolate(rho_B, r, asked, _is_active(r, r_c, bracket), self.control)
            for r in (np.unique(asked) if rho_B else [])
        ]
        return tables

    def _least_squares(self, joint: JointFit) -> tuple[list[Row], list[Row]]:
        """Their rows of `stability`, and the collapse of the plain one."""
        if "beta_over_nu" not in joint.estimates:
            return [], []
        start = {name: estimate.value for name, estimate in joint.estimates.items()}
        chosen = paper.from_size(self.curves, self.paper.L_min)["rho_B"]
        narrow, wide = (ScalingFit(c, start, self.control) for c in (chosen, self.curves["rho_B"]))
        plain = narrow.plain()
        rows = [
            {"method": "collapse"} | _ends(narrow.L) | plain,
            {"method": "corrected"} | _ends(wide.L) | wide.corrected(),
        ]
        return rows, narrow.collapsed(plain) if plain["status"] == OK else []


def analyse(
    points: pd.DataFrame, options: Options | None = None, realizations: pd.DataFrame | None = None
) -> Tables:
    """The tables of LAYOUTS, from r, L, and any of rho_B, m and tau with their errors."""
    chosen = options or Options()
    return for_each_set(
        merge_repeats(with_typical_lifetimes(points)),
        lambda rows: _of_set(rows, chosen, realizations).tables(),
        LAYOUTS,
        chosen.control,
    )


def analyse_one(
    points: pd.DataFrame, options: Options | None = None, realizations: pd.DataFrame | None = None
) -> Analysis:
    """For a table that has a single parameter set."""
    chosen, merged = options or Options(), merge_repeats(with_typical_lifetimes(points))
    return _of_set(chosen.control.exchanged(merged), chosen, realizations)


def _of_set(points: pd.DataFrame, options: Options, realizations: pd.DataFrame | None) -> Analysis:
    if realizations is not None and len(points):
        realizations = matching(options.control.exchanged(realizations), points.iloc[0].to_dict())
    return Analysis(points, options, realizations)


def _warnings_of(points: pd.DataFrame) -> Iterator[str]:
    """Each distinct one, with the sizes that have it."""
    places: dict[str, list[float]] = {}
    for L, texts in points[["L", "warnings"]].itertuples(index=False):
        for text in warnings.split(texts):
            places.setdefault(text, []).append(L)
    for text, sizes in places.items():
        yield warnings.amended(text, f"{_points(len(sizes))} at L = {_listed(sizes, ', ')}")


def _next_size(largest: float) -> str:
    return f"add L = {2 * largest:.6g}"


def _points(count: int) -> str:
    return "1 point" if count == 1 else f"{count} points"


def _listed(sizes: list[float] | Array, between: str = " ") -> str:
    return between.join(f"{size:.10g}" for size in np.unique(sizes))


def _ends(sizes: list[float] | Array) -> Row:
    return {"L_min": min(sizes), "L_max": max(sizes)} if len(sizes) else {}


def _window_row(window: Window) -> Row:
    row = {"method": "curvature", "status": window.status, "L_min": window.L_min}
    if window.estimates:
        row |= window.estimates | window.misfit._asdict() | {"p_value": window.p_value}
    return row | _ends(window.sizes)


def _joint_rows(fit: JointFit) -> list[Row]:
    return [
        {"method": method, "status": OK, "omega": each.omega, "p_value": p_value(*each.misfit)}
        | each.misfit._asdict()
        | _ends(each.data.sizes)
        | each.estimates
        for method, each in [("joint", fit.pair.ordinary), ("joint, slow", fit.pair.slow)]
    ]


def _curvature_rows(curves: Curves) -> list[Row]:
    rows: dict[float, Row] = {}
    for name, column in [("rho_B", "c2"), ("tau", "c2_tau")]:
        for fit in parabolas(curves[name]):
            row = rows.setdefault(fit.r, {"r": fit.r})
            row[column] = Measured.normal(fit.c2, fit.c2_error)
    return [rows[r] for r in sorted(rows)]


def _is_active(r: float, r_c: Measured | None, bracket: Bracket) -> bool | None:
    absorbing = bracket.high if bracket.active_below else bracket.low
    edge = absorbing if r_c is None else r_c.value
    if math.isnan(edge):
        return None
    return bool(r < edge if bracket.active_below else r > edge)
