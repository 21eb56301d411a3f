"""Columns that have one of our names and mean something else, as rho and m often do."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import interpolate, special

from depsim.columns import CONTROLS, SETTING, set_keys
from depsim.errors import DepsimError, require
from depsim.model import PARAMETERS
from depsim.reading.cells import folded
from depsim.reading.foreign import Foreign

# Finite-size scaling needs so many sizes, and the largest show it best.
_FEWEST_SIZES, _MOST_SIZES = 3, 4
# A column is measured if it has a value of its own in this share of the rows.
_NEARLY_ALL = 0.8
# Below beta/nu of percolation and of the Ising model in two dimensions, 0.104 and 0.125, and above
# what corrections to scaling give a moment ratio.
_CLEAR_POWER = 0.07
# Near a transition the largest size responds this much more than the smallest, and with at least
# this share of its greatest response.
_SHARPER, _STEEP = 1.5, 0.15
# The relative error of a curve between its points, and of points that come without errors.
_ROUGHNESS = 0.002
_FALSE_ALARM = 1e-4


def check_meanings(foreign: Foreign, control: str, names: Mapping[str, str]) -> list[str]:
    """Refuses a column that only its name made ours, and returns notes on lesser doubts.

    `names` are the columns that the user has named.
    """
    points = foreign.points
    refuse_measured_parameters(points, control)
    notes = list(remarks_on_sets(points, control))
    named = {folded(ours): theirs for ours, theirs in names.items()}
    if "m" in named or "m" not in foreign.own_names:  # else the file calls it a cumulant
        doubt = doubt_about_m(points, control, named.get("m", "m"))
        require(not doubt or "m" in named, f"{doubt}. To fit it as it is, give --column m=m")
        notes += [doubt] if doubt else []
    return notes


def refuse_measured_parameters(points: pd.DataFrame, control: str) -> None:
    """Each value of a parameter is analysed apart, so a measured one leaves no set two points."""
    rows = points.drop_duplicates([control, "L", *points.filter(set_keys(points))])
    if rows[control].nunique() < 2 or rows["L"].nunique() < 2:
        return
    for name in _varying(rows, control):
        values = rows[name].nunique()
        by_size = rows.groupby("L")[name].nunique().max() == 1
        one_each = values >= _NEARLY_ALL * len(rows) and values > rows[control].nunique() / 2
        if (one_each or f"{name}_err" in rows) and not by_size and not _has_a_set(rows, control):
            raise DepsimError(
                f"the column {name} has {values} values in {len(rows)} rows, but depsim takes it "
                f"for a parameter of the model. If it is the order parameter, give "
                f"--column rho_B={name}; else rename it or drop it"
            )


def remarks_on_sets(points: pd.DataFrame, control: str) -> Iterator[str]:
    """Why no parameter set has the points for an estimate, where the whole table has."""
    if _has_a_set(points, control) or points["L"].nunique() < _FEWEST_SIZES:
        return
    for name in _varying(points, control):
        fact = f"each of the {points[name].nunique()} values of {name} is analysed apart"
        if points[control].nunique() > 1:
            yield f"{fact}; if it is no parameter of the model, rename or drop that column"
        elif name in CONTROLS:
            yield f"{fact}, and there is only one {control}; for {name}_c, give --control {name}"


def _varying(points: pd.DataFrame, control: str) -> list[str]:
    names = [name for name in [*PARAMETERS, "r"] if name != control and name in points]
    return [name for name in names if points[name].nunique() > 1]


def _has_a_set(points: pd.DataFrame, control: str) -> bool:
    return any(
        rows[control].nunique() > 1 and rows["L"].nunique() > 1 for rows in _sets(points, control)
    )


def _sets(points: pd.DataFrame, control: str) -> list[pd.DataFrame]:
    keys = _varying(points, control) + list(points.filter(SETTING))
    return [rows for _, rows in points.groupby(keys, dropna=False)] if keys else [points]


def doubt_about_m(points: pd.DataFrame, control: str, own_name: str = "m") -> str:
    """Empty unless m, which is to be a moment ratio, changes as a power of L at the transition."""
    if "m" not in points or points.filter(["rho_B"]).notna().any(axis=None):
        return ""
    for rows in _sets(points, control):
        power = _power_of_L(rows.dropna(subset="m"), control)
        if power:
            advice = f". If it is the order parameter, give --column rho_B={own_name}"
            return (
                f"{own_name} {'falls' if power < 0 else 'grows'} as a power of L at the "
                f"transition, about L^{power:.2f}, but depsim takes m for a moment ratio or a "
                f"cumulant, whose curves cross there{advice if power < 0 else ''}"
            )
    return ""


def _power_of_L(rows: pd.DataFrame, control: str) -> float:
    """The slope of ln m against ln L where that is straight; 0 unless it clearly has one.

    It is straight at a transition: level for a moment ratio, and sloping for an order parameter.
    """
    by_size = [(L, each) for L, each in rows.groupby("L") if each[control].nunique() > 3]
    by_size = by_size[-_MOST_SIZES:]
    if len(by_size) < _FEWEST_SIZES or not (rows["m"] > 0).all():
        return 0.0
    low = max(each[control].min() for _, each in by_size)
    high = min(each[control].max() for _, each in by_size)
    if low >= high:
        return 0.0
    r = np.linspace(low, high, 200)
    curves = np.array([_smoothed(each, control, r) for _, each in by_size])
    y, response, error = curves[:, 0], np.abs(curves[:, 1]), curves[:, 2]
    critical = (response[-1] > _SHARPER * response[0]) & (
        response[-1] > _STEEP * response[-1].max()
    )

    level = np.average(y, axis=0, weights=error**-2)
    crossing = special.chdtrc(len(y) - 1, (((y - level) / error) ** 2).sum(axis=0)) > _FALSE_ALARM
    x = np.log([L for L, _ in by_size])
    bend, slope = np.polyfit(x, y, 2)[0], np.polyfit(x, y, 1)[0]
    straight = np.flatnonzero((bend[:-1] * bend[1:] <= 0) & critical[1:])
    if not len(straight) or (crossing & critical).any():
        return 0.0
    power = float(min(slope[straight], key=abs))
    return power if abs(power) > _CLEAR_POWER else 0.0


def _smoothed(rows: pd.DataFrame, control: str, r: np.ndarray) -> list[np.ndarray]:
    """For one size: ln m, its derivative and its error at these values of the control parameter."""
    means = rows.reindex(columns=[control, "m", "m_err"]).groupby(control).mean()
    x = means.index.to_numpy(float)
    error = np.hypot((means["m_err"] / means["m"]).fillna(0), _ROUGHNESS).to_numpy(float)
    y = np.log(means["m"].to_numpy(float))
    # With full_output, a spline that misses its aim of chi^2 = the number of points is no warning.
    spline = interpolate.splrep(x, y, 1 / error, s=len(x), full_output=True)[0]
    return [interpolate.splev(r, spline), interpolate.splev(r, spline, 1), np.interp(r, x, error)]
