"""What one network from a file gives in the place of exponents."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_agrees, depsim
from oracles.known_answers import assert_calibrated
from oracles.synthetic import PARAMETERS
from scipy import optimize

from depsim.analysis.stationary.peaks import peaks
from depsim.config.study import load_study
from depsim.model import Model
from depsim.report.figures.style import heading
from depsim.report.results import file_tag
from depsim.spaces.network import Network
from depsim.steps import outputs, results_folder
from depsim.steps.outside_snakemake import partial_report
from depsim.store.paths import run_path
from depsim.tables.columns import NO_SCALING_LIMIT, Control
from depsim.theory.exact import quasi_stationary

LABELS = ["hub", "007", "Zoë", "leaf"]
LINKS = "hub 007 1\nhub Zoë 3\nhub leaf 1\n007 Zoë 2\n"
FACTORS = "site,r\nhub,2\nleaf,0.25\n"
CONFIG = """
defaults: {graph: links.txt, disorder: factors.csv, D_A: 0.5, D_B: 0.25, rho: 1.25}
sweeps:
  - {name: scan, control: lambda, r: 0.5, lambda: [0.2, 0.5, 1, 2, 4, 8], seeds: 1, time: 2e5}
  - {name: theory, kind: mean_field}
"""


def network(lam, r=0.5):
    ends, weights = np.array([(0, 1), (0, 2), (0, 3), (1, 2)], np.int32), np.array([1.0, 3, 1, 2])
    return Network(4, ends, 0.5, 0.25, r * np.array([2, 1, 1, 0.25]), lam, weights)


def exact(lam):
    return quasi_stationary(Model(0.5, 0.25, 0.5, 4, rho=1.25, lam=lam), network(lam))


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    config = f"results: {folder / 'results'}\n{CONFIG}"
    for name, text in [("links.txt", LINKS), ("factors.csv", FACTORS), ("my.yaml", config)]:
        (folder / name).write_text(text, encoding="utf-8")
    study = load_study([folder / "my.yaml"])
    study.files.store()
    for job in study.sweeps[0].jobs():
        assert depsim("run", run_path(study.results, job)).exit_code == 0
    partial_report(study, folder / "report")
    return folder / "report"


def test_the_prevalence_of_each_node_is_that_of_the_master_equation(root):
    rows = pd.read_parquet(root / "scan" / "prevalence.parquet").set_index(["lambda", "node"])
    assert rows.loc[1].loc[LABELS, "degree"].tolist() == [3, 2, 2, 1]
    assert rows.loc[1].loc[LABELS, "strength"].tolist() == [5, 3, 5, 1]
    points = pd.read_parquet(root / "scan" / "points.parquet").set_index("lambda")
    values = points.index
    assert set(points["status"]) == {"ok"}
    found = pd.concat(rows.loc[lam].loc[LABELS] for lam in values)
    expected = np.concatenate([exact(lam).b_by_site for lam in values])
    assert_agrees(found["rho_B"], found["rho_B_err"], expected, samples=32)
    assert (rows["rho_B_err"] < 0.1 * rows["rho_B"]).loc[0.5:].all()
    np.testing.assert_allclose(found["prevalence"] * found["occupancy"], found["rho_B"])


def test_its_results_folder_can_be_run_again(root):
    assert (root / outputs.DETAILS).read_text().startswith("Single networks")
    results_folder.check(root, [])


def test_so_can_one_whose_details_begin_with_any_other_table(tmp_path):
    for grid in outputs.detailed([], tmp_path):
        (tmp_path / outputs.DETAILS).write_text(grid.markdown(), encoding="utf-8")
        results_folder.check(tmp_path, [])


def test_tau_allows_for_the_factors_on_r(root):
    points = pd.read_parquet(root / "scan" / "points.parquet").query("absorptions > 100")
    expected = [exact(lam).tau for lam in points["lambda"]]
    assert_agrees(points["tau"], points["tau_err"], expected, samples=32)


def test_the_peak_of_the_susceptibility_is_that_of_the_master_equation(root):
    def chi(lam):
        state = exact(lam)
        return 4 * state.rho_B**2 * (state.m - 1)

    best = optimize.minimize_scalar(lambda lam: -chi(lam), bounds=(0.2, 8), options={"xatol": 1e-3})
    row = pd.read_parquet(root / "scan" / "peaks.parquet").set_index("observable").loc["chi"]
    found, errors = row[["lambda_peak", "height"]], row[["lambda_peak_err", "height_err"]]
    assert_agrees(found, errors, [best.x, -best.fun])


def test_the_rate_equations_are_marginal_at_their_r_c(root):
    (r_c,) = pd.read_parquet(root / "theory" / "mean_field.parquet")["r_c"]
    weights = np.array([[0, 1, 3, 1], [1, 0, 2, 0], [3, 2, 0, 0], [1, 0, 0, 0]])
    strength = weights.sum(axis=0)
    growth = np.diag(5 * strength / strength.sum() - network(1, r_c).r - 0.25)
    assert np.linalg.eigvals(growth + 0.25 * weights / strength).max() == pytest.approx(0, abs=1e-8)


def test_the_report_shows_the_peak_and_no_failure(root):
    row = pd.read_parquet(root / "scan" / "critical.parquet").iloc[0]
    assert row["status"] == NO_SCALING_LIMIT
    assert row[["lambda_c", "beta_over_nu", "z"]].isna().all()
    figures = {path.stem for path in (root / "scan" / "figures").glob("*.png")}
    assert figures == {"susceptibility", "prevalence", "distribution"}
    page = (root / "report.html").read_text(encoding="utf-8")
    for words in ("peak of", "links.txt", "factors.csv", "The rate equations on networks"):
        assert words in page
    for words in ("three sizes", "Maia", "Table II"):
        assert words not in page


def test_tables_and_figures_call_a_file_by_its_name(root):
    study = load_study([root.parent / "my.yaml"])
    result = outputs.result_in(root / "scan", study.sweeps[0], study.files.inputs)
    assert heading(*result.sets()).endswith("graph (links.txt), disorder (factors.csv)")
    details = (root / outputs.DETAILS).read_text(encoding="utf-8")
    assert re.search(r"\| links\.txt +\| factors\.csv +\|", details)
    for text in (details, (root / "report.html").read_text(encoding="utf-8")):
        assert not re.search("file [0-9a-f]{8}", text)


def skewed(r):
    """Its peak is at 1, with the height 2."""
    return 2 * r**3 * np.exp(3 * (1 - r))


def cusped(r):
    """The same peak, with long tails."""
    return 2 / (1 + (np.log(r) / 0.3) ** 2)


def lopsided(r):
    """The same peak, with a steep rise and a slow fall, as on a small network."""
    return 2 * 5 / (4.6 * r**0.4 + 0.4 * r**-4.6)


def measured_peaks(random, grids, noise, shape=skewed):
    """Each grid of r stands for one size."""
    r = np.concatenate(grids)
    L = np.repeat(np.arange(len(grids)), [len(each) for each in grids])
    chi = shape(r) * (1 + noise * random.standard_normal(len(r)))
    points = {"r": r, "L": L, "chi": chi, "chi_err": noise * chi, "time": 1.0, "error_dof": 1000}
    return peaks(pd.DataFrame(PARAMETERS | points), None, Control())


def test_errors_of_a_peak_hold_from_both_sides():
    random = np.random.default_rng(0)
    grids = [np.arange(0.3, 2.2, 0.15) + random.uniform(0, 0.15) for _ in range(200)]
    rows = measured_peaks(random, grids, 0.02)
    assert_calibrated(
        [(rows[x] - true) / rows[f"{x}_err"] for x, true in [("r_peak", 1), ("height", 2)]]
    )


def test_errors_hold_where_a_cubic_fits_but_misplaces_the_peak():
    grid = np.array([0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.4]) / 0.9
    rows = measured_peaks(np.random.default_rng(0), [grid] * 200, 0.008, lopsided)
    rows = rows[rows["status"] == "ok"]
    assert len(rows) > 190
    assert_calibrated([(rows["r_peak"] - 1) / rows["r_peak_err"]])


@pytest.mark.parametrize("shape", [skewed, cusped])
def test_errors_of_a_peak_allow_for_a_coarse_grid(shape):
    random = np.random.default_rng(0)
    grids = [1.5 ** (np.arange(-3, 4) + offset) for offset in np.arange(0, 1, 0.1)]
    rows = measured_peaks(random, grids, 0.01, shape)
    assert_agrees(rows[["r_peak", "height"]], rows[["r_peak_err", "height_err"]], [1, 2])


@pytest.mark.parametrize(("low", "advice"), [(0.2, "add r above 0.9"), (1.1, "add r below 1.1")])
def test_no_peak_is_invented_at_the_edge_of_a_scan(low, advice):
    row = measured_peaks(np.random.default_rng(0), [np.linspace(low, low + 0.7, 8)], 0.02).iloc[0]
    assert advice in row["status"]
    assert np.isnan(row["r_peak"])


def test_nor_is_one_placed_where_the_points_beyond_the_top_have_no_value():
    r = np.arange(0.3, 2.2, 0.15)
    points = {"r": r, "L": 9, "time": 1.0, "error_dof": 1000}
    points |= {"chi": np.where(r < 0.95, skewed(r), np.nan), "chi_err": 0.02}
    points["status"] = np.where(r < 0.95, "ok", "B dies out too fast")
    row = peaks(pd.DataFrame(PARAMETERS | points), None, Control()).iloc[0]
    assert row["status"] != "ok"
    assert np.isnan(row["r_peak"])


def test_long_texts_give_short_and_distinct_names_of_figures():
    tags = {file_tag({"D_A": 0.5, "disorder": "r-values" + "_0.25" * 40 + end}) for end in "12"}
    assert len(tags) == 2
    assert max(map(len, tags)) < 100
