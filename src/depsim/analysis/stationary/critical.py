"""The finite-size scaling analysis of a table of points, from r_c to the second opinions."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from depsim.analysis.fitting import p_value
from depsim.analysis.grouping import for_each_set
from depsim.analysis.joint import running, wording
from depsim.analysis.joint.data import Data
from depsim.analysis.joint.estimate import JointFit, fit_jointly
from depsim.analysis.joint.pilot import Obstacle
from depsim.analysis.joint.residuals import residual_rows
from depsim.analysis.joint.selection import sharpest
from depsim.analysis.measured import Array, Measured, disagree
from depsim.analysis.paper import method as paper_method
from depsim.analysis.paper.bracket import Bracket
from depsim.analysis.paper.curvature import locate, parabolas
from depsim.analysis.paper.method import Curves, Window
from depsim.analysis.pooling.diagnostics import TRAPPED
from depsim.analysis.pooling.realizations import ONE_REALIZATION, trapped
from depsim.analysis.stationary import lifetime, shared
from depsim.analysis.stationary.assuming import assumed
from depsim.analysis.stationary.collapse import ScalingFit
from depsim.analysis.stationary.crossings import crossings
from depsim.analysis.stationary.data import NAMES, hypotheses_for, joint_data
from depsim.analysis.stationary.extrapolation import extrapolate
from depsim.analysis.stationary.lifetime import Law
from depsim.analysis.stationary.repeats import merge_repeats
from depsim.analysis.stationary.scatter import with_scatter_errors
from depsim.analysis.stationary.surface import curves_of
from depsim.columns import (
    ESTIMATES,
    NO_SCALING_LIMIT,
    Row,
    Tables,
    is_drawn,
    is_fixed,
    matching,
    setting_of,
    with_errors,
)
from depsim.options import Options
from depsim.verdicts import Verdict, capped

_FIT = ["chi2", "dof", "p_value"]
LAYOUTS = {
    "critical": [
        *["status", *with_errors("r_c"), "r_low", "r_high"],
        *with_errors("beta_over_nu", "z", "nu_perp", "m", "r_c_tau"),
        *(f"{name}_sys" for name in ESTIMATES),
        *["L_min", "L_max", *_FIT, "warnings", "verdict", "advice"],
        *(f"{name}_verdict" for name in ESTIMATES),
        *["sizes", *(f"{name}_sizes" for name in ("z", "m")), "observables", "assumed"],
        *with_errors("omega", *(f"{name}_curvature" for name in ESTIMATES)),
        *["status_curvature", "sizes_curvature", "warnings_curvature"],
        *[*wording.further_columns(ESTIMATES), *wording.CORRELATIONS, "contradicted_curvature"],
        *["tau_scaling", "log_odds_activated", *with_errors("psi")],
    ],
    "extrapolated": ["r", "status", *with_errors("rho_B"), "rho_B_sys", "L_min"],
    "curvature": ["r", *with_errors("c2", "c2_tau")],
    "scaling": [
        *["L", *with_errors("rho_B", "tau", "m", "slope", "beta_over_nu", "z", "inverse_nu")],
        *with_errors("r_c", "nu_perp"),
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
        points = points if is_drawn(points) else with_scatter_errors(points)
        self.points, self.options, self.control = points, options, options.control.name
        self.words = wording.Words(self.control, "L", "add L = {:.6g}", 2, wording.unequal(points))
        self.assumed = assumed(options)
        self.every_size = {name: curves_of(points, name) for name in NAMES}
        covariance = None
        self.knows_sharing = realizations is not None and shared.covers(realizations, points)
        if is_drawn(points):
            known = realizations if self.knows_sharing else None
            covariance = shared.covariance(points, self.every_size, known)
            self.every_size = shared.with_covariance(self.every_size, covariance)
        self.curves = paper_method.from_size(self.every_size, options.L_min or 0)
        self.windows = paper_method.windows(self.curves, self.control, points["dim"].max())
        self.paper = paper_method.choose(self.windows)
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
        return {L: apart.get(L, {}) | row for L, row in fitted.items()}

    def summary(self) -> Row:
        """The row of `critical`, without the second opinions."""
        row: Row = {"r_low": self.paper.bracket.low, "r_high": self.paper.bracket.high}
        row |= {f"{name}_curvature": value for name, value in self.paper.estimates.items()}
        row |= {
            "status_curvature": self.paper.status if self.curves["rho_B"] else "",
            "sizes_curvature": _listed(self.paper.sizes),
            "warnings_curvature": "; ".join(self.paper.warnings),
            "assumed": self.assumed.text,
        }
        if is_fixed(self.points):
            return wording.no_estimate(NO_SCALING_LIMIT, ESTIMATES) | {"advice": ""}
        if isinstance(self.joint, Obstacle):
            return row | wording.no_estimate(self._reason(self.joint), ESTIMATES)
        data = self.joint.posterior.data
        notes = [*wording.warnings(self.joint, self.words), *self._point_warnings(self.joint)]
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
            "warnings": "; ".join(notes),
            "contradicted_curvature": " ".join(self._contradicted(self.joint)),
        }
        if self.doubts_tau:
            row = lifetime.judged(row, self.lifetime)
        row = shared.judged(row, is_drawn(self.points), self.knows_sharing)
        for lender, verdict in self.assumed.doubts.items():
            if verdict is Verdict.NONE:
                row = capped(row, Verdict.SETTLED, f"{lender} has no exponents to borrow")
            else:
                row = capped(row, verdict, f"it borrows from {lender}, which is {verdict}")
                row["advice"] = f"Settle {lender} first, or borrow from another sweep."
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
        if not any(self.every_size.values()):
            no_error = "no point has a usable error: add statistics"
            return ONE_REALIZATION if is_drawn(self.points) else no_error
        if obstacle is Obstacle.FEW_SIZES:
            return f"the fit needs three sizes: add {max(3 - len(sizes), 1)} more to L"
        if sum(trapped(self.points)) > len(self.points) / 2:  # no statistics would help
            return TRAPPED
        bracket, unplaced = self.paper.bracket, (Obstacle.NO_TRANSITION, Obstacle.VAGUE)
        if obstacle in unplaced and bracket.points_past(sharpest(self.data), self.data.r):
            return bracket.status(self.control)
        return wording.reason(obstacle, self.words, self.data.r.min(), self.data.r.max())

    def _point_warnings(self, fit: JointFit) -> Iterator[str]:
        """Each distinct warning of the points in the fit, with the sizes that have it."""
        if absorbed := int((self.points["rho_B"] == 0).sum()):
            yield f"rows with rho_B = 0 were absorbed, and are left out ({_points(absorbed)})"
        used = set(zip(fit.posterior.data.r, fit.posterior.data.size, strict=True))
        places: dict[str, list[float]] = {}
        for r, L, texts in self.points[["r", "L", "warnings"]].itertuples(index=False):
            if (r, L) in used and texts:
                for text in texts.split("; "):
                    places.setdefault(text, []).append(L)
        for text, sizes in places.items():
            yield f"{text} ({_points(len(sizes))} at L = {_listed(sizes, ', ')})"

    def tables(self) -> dict[str, list[Row]]:
        row = self.summary()
        if is_fixed(self.points):
            return {"critical": [row]}
        tables = {
            "critical": [row],
            "curvature": _curvature_rows(paper_method.from_size(self.curves, self.paper.L_min)),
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
        chosen = paper_method.from_size(self.curves, self.paper.L_min)["rho_B"]
        narrow, wide = (ScalingFit(c, start, self.control) for c in (chosen, self.curves["rho_B"]))
        plain = narrow.plain()
        rows = [
            {"method": "collapse"} | _ends(narrow.L) | plain,
            {"method": "corrected"} | _ends(wide.L) | wide.corrected(),
        ]
        return rows, narrow.collapsed(plain) if plain["status"] == "ok" else []


def analyse(
    points: pd.DataFrame, options: Options | None = None, realizations: pd.DataFrame | None = None
) -> Tables:
    """The tables of LAYOUTS, from r, L, and any of rho_B, m and tau with their errors."""
    chosen = options or Options()
    return for_each_set(
        merge_repeats(shared.with_typical_lifetimes(points)),
        lambda rows: _of_set(rows, chosen, realizations).tables(),
        LAYOUTS,
        chosen.control,
    )


def analyse_one(
    points: pd.DataFrame, options: Options | None = None, realizations: pd.DataFrame | None = None
) -> Analysis:
    """For a table that has a single parameter set."""
    chosen, merged = options or Options(), merge_repeats(shared.with_typical_lifetimes(points))
    return _of_set(chosen.control.exchanged(merged), chosen, realizations)


def _of_set(points: pd.DataFrame, options: Options, realizations: pd.DataFrame | None) -> Analysis:
    if realizations is not None and len(points):
        realizations = matching(options.control.exchanged(realizations), points.iloc[0].to_dict())
    return Analysis(points, options, realizations)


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
        {"method": method, "status": "ok", "omega": each.omega, "p_value": p_value(*each.misfit)}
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
