"""Points without values, and sweeps without an estimate, in the tables and in the report."""

import numpy as np
import pandas as pd
import pytest
from oracles import synthetic

from depsim.analysis.stationary.critical import analyse
from depsim.analysis.stationary.peaks import peaks
from depsim.foreign.points import read_points
from depsim.report import summaries
from depsim.report.figures import stationary
from depsim.report.page import Picture, page
from depsim.report.results import SweepResult, describe
from depsim.tables.columns import Control

WHY = "every run died out: raise time"


def points(**options):
    random = np.random.default_rng(0)
    table = synthetic.with_S_n(synthetic.points(random, **options), random)
    chi = np.exp(-(((table["r"] - 0.313) / 0.003) ** 2))
    table = table.assign(chi=chi, chi_err=chi / 100, chi_over_rho_B=chi, chi_over_rho_B_err=chi / 9)
    return table.assign(status="ok", warnings="", two_peaks=False, time=1.0, error_dof=30)


def failed(table, where):
    values = table.filter(regex="^(rho_B|m|tau|S_n|chi|two_peaks|error_dof)")
    return table.assign(**values.mask(where), status=np.where(where, WHY, "ok"))


def report(table):
    histograms = table.query("status == 'ok'").assign(P=1.0, P_err=0.1)
    tables = analyse(table) | {"points": table, "histograms": histograms}
    result = SweepResult("mine", "qs", tables | {"peaks": peaks(table, None, Control())})
    # Figures are drawn, but saving them would take most of the time.
    pictures = [
        Picture(plot.name, plot.title, plot.caption, describe(each.parameters), b"")
        for each in result.sets()
        for plot in stationary.draw(each)
    ]
    return result, page([result], [], {"mine": pictures}, "", {})


def test_points_without_values_change_no_estimate_and_are_named(quick_fits):
    table = points(sizes=(*synthetic.SIZES, 8000))
    where = (table["L"] == 8000) | ((table["L"] == 500) & (table["r"] == 0.317))
    result, html = report(failed(table, where))
    without = analyse(table[~where]) | {"peaks": peaks(table[~where], None, Control())}
    for name, expected in without.items():
        found = result.tables[name]
        pd.testing.assert_frame_equal(
            *(x.drop(columns="warnings", errors="ignore") for x in (found, expected))
        )
    for shown in (html, summaries.answers([result]).markdown()):
        assert f"{WHY} (6 points left out)" in shown
    assert "No point has two." in html


def test_a_sweep_whose_points_all_failed_says_why():
    table = points()
    result, html = report(failed(table, table["L"] > 0))
    assert result.tables["critical"]["advice"].item() == "Raise time."
    assert f"no point has a value, because {WHY}" in html


def test_a_table_with_such_points_can_be_read_back(tmp_path):
    table = points()
    failed(table, table["L"] == 4000).to_csv(tmp_path / "own.csv", index=False)
    assert set(read_points([tmp_path / "own.csv"]).points["L"]) == {200, 500, 1000, 2000}


def test_without_a_fit_the_report_shows_the_data_and_the_bracket():
    result, html = report(points(rates=(0.295, 0.3, 0.305)))
    answer = html.partition('<section class="answer">')[2].partition("</section>")[0]
    assert "above 0.305</p>" in answer.partition("the bending of the curves")[2]
    assert "<img" in answer
    (ax,) = next(stationary.draw(*result.sets())).figure.axes
    assert len(ax.containers) == len(synthetic.SIZES)
    (bracket,) = (line for line in ax.lines if line.get_label() == "bracket")
    assert bracket.get_xdata()[0] == pytest.approx(0.305)
