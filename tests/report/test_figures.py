"""What figures show, read back from their axes."""

import math

import pandas as pd
import pytest

from depsim.report.figures import study
from depsim.report.results import SweepResult

PARAMETERS = {"D_A": 0.5, "D_B": 0.25, "rho": 1.0, "lambda": 1.0, "dim": 1}


def sweep(name, rates, sizes, limits=(), r_c=math.nan, **parameters):
    def table(rows):
        return pd.DataFrame([PARAMETERS | parameters | row for row in rows])

    def point(r, known=True):
        return {"r": r, "rho_B": 1 - 3 * r if known else math.nan, "rho_B_err": 0.01}

    status = "no estimate" if math.isnan(r_c) else "ok"
    tables = {
        "points": table(point(r) | {"L": L} for r in rates for L in sizes),
        "extrapolated": table(point(r, r in limits) for r in rates),
        "critical": table([{"status": status, "r_c": r_c, "r_c_err": 0.002, "L_max": max(sizes)}]),
    }
    return SweepResult(name, "qs", tables)


CRITICAL = sweep("critical", [0.22, 0.24], [32, 256, 512], r_c=0.23)


def test_figure_4_joins_the_active_phase_to_the_critical_point():
    active = sweep("active", [0.1, 0.2], [256, 512], limits=[0.1])
    (plot,) = study.across_sweeps([active, CRITICAL])
    *curves, end = plot.figure.axes[0].containers
    assert {curve.get_label(): list(curve[0].get_xdata()) for curve in curves} == {
        "$L = 256$": [0.1, 0.2, 0.22, 0.24],
        "$L = 512$": [0.1, 0.2, 0.22, 0.24],
        r"$L \to \infty$": [0.1],
    }
    (bar,) = end[2][0].get_segments()
    assert bar.ravel() == pytest.approx([0.228, 0, 0.232, 0])


@pytest.mark.parametrize(
    "other",
    [
        sweep("no limit", [0.1, 0.2], [256, 512]),
        sweep("another model", [0.1, 0.2], [256, 512], limits=[0.1], D_B=0.5),
        sweep("nothing new", [0.22], [256, 512], limits=[0.22]),
    ],
    ids=lambda each: each.name,
)
def test_figure_4_joins_no_sweep_that_adds_nothing(other):
    assert not list(study.across_sweeps([other, CRITICAL]))


def test_the_legend_of_a_borrower_leaves_room_for_figure_7():
    borrower = sweep("borrower", [0.22, 0.24], [32, 64], r_c=0.23)
    borrower.tables["critical"]["assumed"] = (
        "beta_over_nu = 0.508(28) from other, z = 1.97(6) from other, nu_perp = 2.05(16) from other"
    )
    borrower.tables["scaling"] = pd.DataFrame(PARAMETERS | {"L": [32, 64], "m": [1.2, 1.1]})
    (plot,) = study.moment_ratio([borrower])
    plot.figure.draw_without_rendering()
    (ax,), (legend,) = plot.figure.axes, plot.figure.legends
    assert "2.05(16)" in legend.get_texts()[0].get_text()
    assert not ax.get_window_extent().overlaps(legend.get_window_extent())


def test_each_parameter_set_shows_its_largest_sweep_that_measured_space():
    def measured(name, sizes, S_n, **parameters):
        result = sweep(name, [0.22, 0.24], sizes, r_c=0.23, **parameters)
        wave = {"L": sizes, "S_n": S_n, "R_B": [0.5, 0.6], "xi": 3.0}
        result.tables["scaling"] = pd.DataFrame(PARAMETERS | parameters | wave)
        return result

    small, large = measured("small", [8, 16], [1.0, 2.0]), measured("large", [16, 32], [3.0, 4.0])
    old, other = measured("old", [64, 128], math.nan), measured("other", [4, 8], 0.5, D_B=1.0)
    (plot,) = study.clusters_and_waves([small, old, large, other])
    paths = [each[0].get_xydata().tolist() for each in plot.figure.axes[-1].containers]
    assert paths == [[[0.5, 3], [0.6, 4]], [[0.5, 0.5], [0.6, 0.5]]]
    assert not list(study.clusters_and_waves([small, old, large]))
