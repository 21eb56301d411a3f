"""The finite-size scaling analysis of a table of points, from r_c to the second opinions."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from depsim.analysis.collapse import ScalingFit
from depsim.analysis.crossings import crossings
from depsim.analysis.curvature import Location, curvatures, locate
from depsim.analysis.exponents import CriticalLine
from depsim.analysis.extrapolation import extrapolate
from depsim.analysis.fitting import POOR_FIT, Row, estimate, generator, p_value
from depsim.analysis.grouping import Tables, for_each_set
from depsim.analysis.surface import Curve, Surface, curves_of

ESTIMATES = ("r_c", "beta_over_nu", "z", "nu_perp", "m")
_FIT = "chi2 dof p_value"
LAYOUTS = {
    "critical": "status r_c+ r_low r_high beta_over_nu+ z+ nu_perp+ m+ r_c_tau+ r_c_sys "
    f"beta_over_nu_sys z_sys nu_perp_sys m_sys L_min L_max {_FIT} warnings",
    "extrapolated": "r status rho_B+ rho_B_sys L_min",
    "curvature": "r c2+ c2_tau+",
    "scaling": "L rho_B+ tau+ m+ slope+ beta_over_nu+ z+ inverse_nu+",
    "stability": f"method L_min status r_c+ beta_over_nu+ z+ nu_perp+ m+ omega+ {_FIT}",
    "collapse": "r L x y+",
    "crossings": "L_small L status r+ m+",
}
Curves = dict[str, list[Curve]]


@dataclass
class Window:
    """The estimates from the sizes of L_min and more."""

    curves: Curves
    location: Location
    row: Row
    line: CriticalLine | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def acceptable(self) -> bool:
        return bool(self.row["status"] == "ok" and self.row["p_value"] >= POOR_FIT)


def analyse(points: pd.DataFrame, L_min: float | None = None) -> Tables:
    """The tables of LAYOUTS, from the columns r, L, rho_B, rho_B_err and any of m and tau."""
    return for_each_set(points, lambda group: _analyse_set(group, L_min or 0), LAYOUTS)


def best_estimates(points: pd.DataFrame) -> Row:
    """The main estimates for one parameter set, without the second opinions."""
    return _choose(_windows(_curves(points), points["dim"].max(), 0, every=False)).row


def _curves(points: pd.DataFrame) -> Curves:
    return {name: curves_of(points, name) for name in ("rho_B", "tau", "m")}


def _analyse_set(points: pd.DataFrame, L_min: float) -> dict[str, list[Row]]:
    curves = _curves(points)
    windows = _windows(curves, points["dim"].max(), L_min, every=True)
    chosen = _choose(windows)
    row = dict(chosen.row)
    tables = {
        "critical": [row],
        "curvature": _curvature_rows(chosen.curves),
        "stability": [{"method": "curvature"} | window.row for window in windows],
        "extrapolated": [
            {"r": r} | extrapolate(curves["rho_B"], r, _is_active(chosen, r))
            for r in np.unique(points["r"])
        ],
    }
    if not curves["rho_B"]:
        row["status"] = "rho_B has no usable errors: add seeds or time"
    if chosen.line is not None:
        row |= _systematic_errors(chosen, windows) | _from_tau(chosen)
        fits, tables["collapse"] = _scaling_fits(chosen, windows[0])
        tables["stability"] += fits
        tables["scaling"] = _line(curves, chosen.location).by_size()
        tables["crossings"] = crossings(curves["m"], row["r_c"])
    row["warnings"] = "; ".join(chosen.notes)
    return tables


def _windows(curves: Curves, dim: float, L_min: float, every: bool) -> list[Window]:
    sizes = [curve.L for curve in curves["rho_B"] if L_min <= curve.L]
    windows: list[Window] = []
    for smallest in sizes[:-2] or [L_min]:
        within = {name: [c for c in each if smallest <= c.L] for name, each in curves.items()}
        found = [window.row["r_c"] for window in windows if window.line is not None]
        windows.append(_fit(within, found[-1] if found else None, dim))
        if not every and windows[-1].acceptable:
            break
    return windows


def _fit(curves: Curves, near: float | None, dim: float) -> Window:
    location = locate(curves["rho_B"], near, dim)
    sizes = [curve.L for curve in curves["rho_B"]] or [math.nan]
    row = {
        "status": location.status,
        "r_low": location.bracket.low,
        "r_high": location.bracket.high,
    }
    row |= {"L_min": sizes[0], "L_max": sizes[-1]}
    if location.r_c is None:
        return Window(curves, location, row)
    line = _line(curves, location)
    chi2, dof = location.misfit()
    row |= estimate("r_c", location.r_c) | line.exponents()
    row |= {"chi2": chi2, "dof": dof, "p_value": p_value(chi2, dof)}
    return Window(curves, location, row, line, line.notes)


def _line(curves: Curves, location: Location) -> CriticalLine:
    assert location.surface is not None and location.r_c is not None
    # A fresh generator repeats the resamples of rho_B that gave r_c.
    random, centre = generator(), location.surface.centre
    return CriticalLine(location.r_c, *(Surface(c, centre, random) for c in curves.values()))


def _choose(windows: list[Window]) -> Window:
    """The most sizes on which rho_B is a power law at r_c. Failing that, errors are scaled up."""
    located = [window for window in windows if window.row["status"] == "ok"]
    for window in located:
        if window.acceptable:
            return window
    if not located:
        return windows[0]
    last = located[-1]
    factor = math.sqrt(last.row["chi2"] / last.row["dof"])
    errors = {key: value * factor for key, value in last.row.items() if key.endswith("_err")}
    note = f"rho_B is no power law within its errors, so all errors are scaled by {factor:.1f}"
    return Window(last.curves, last.location, last.row | errors, last.line, [*last.notes, note])


def _systematic_errors(chosen: Window, windows: list[Window]) -> Row:
    """The largest shift as more sizes are dropped; if none can be, that from the last drop."""
    others = [w.row for w in windows if w.line is not None and w.line is not chosen.line]
    others = [row for row in others if row["L_min"] > chosen.row["L_min"]] or others[-1:]
    if not others:
        chosen.notes.append("the systematic error is unknown: add larger L, or more statistics")
    errors = {}
    for name in (name for name in ESTIMATES if name in chosen.row):
        shifts = [abs(row[name] - chosen.row[name]) for row in others if name in row]
        shifts += [chosen.row["m_sys"]] if name == "m" else []
        errors[f"{name}_sys"] = max(shifts, default=math.nan)
    return errors


def _from_tau(chosen: Window) -> Row:
    r_c = locate(chosen.curves["tau"]).r_c
    if r_c is None:
        return {}
    row = estimate("r_c_tau", r_c)
    if abs(r_c[0] - chosen.row["r_c"]) > 3 * math.hypot(row["r_c_tau_err"], chosen.row["r_c_err"]):
        chosen.notes.append("rho_B and tau disagree on r_c, as small lattices do: add larger L")
    return row


def _scaling_fits(chosen: Window, widest: Window) -> tuple[list[Row], list[Row]]:
    plain = ScalingFit(chosen.curves["rho_B"], chosen.row, corrected=False)
    fit = plain.solve()
    if fit["status"] == "ok" and fit["p_value"] < POOR_FIT:
        chosen.notes.append("the data do not collapse, so scaling does not hold yet: add larger L")
    corrected = ScalingFit(widest.curves["rho_B"], chosen.row, corrected=True).solve()
    rows = [
        {"method": "collapse", "L_min": chosen.row["L_min"]} | fit,
        {"method": "corrected", "L_min": widest.row["L_min"]} | corrected,
    ]
    return rows, plain.collapsed(fit) if fit["status"] == "ok" else []


def _curvature_rows(curves: Curves) -> list[Row]:
    rows: dict[float, Row] = {}
    for name, column in [("rho_B", "c2"), ("tau", "c2_tau")]:
        for r, _, c2, error in curvatures(curves[name]):
            rows.setdefault(r, {"r": r}).update({column: c2, f"{column}_err": error})
    return [rows[r] for r in sorted(rows)]


def _is_active(chosen: Window, r: float) -> bool | None:
    bracket = chosen.location.bracket
    edge = chosen.row.get("r_c", bracket.high if bracket.active_below else bracket.low)
    if math.isnan(edge):
        return None
    return bool(r < edge if bracket.active_below else r > edge)
