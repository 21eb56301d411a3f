"""Exponents that are given with an error, or borrowed from another sweep."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_agrees, depsim, job_counts, snakemake, study
from oracles import synthetic
from oracles.synthetic import TRUTH

from depsim import api
from depsim.analysis.stationary.critical import assumed
from depsim.config.study import load_sweep, parse_study, resolved_yaml
from depsim.errors import DepsimError
from depsim.tables.columns import EXPONENTS
from depsim.tables.options import Options

POINTS = synthetic.Case(size=0.05, reach="all").campaign(np.random.default_rng(0))


def critical(assume=None, points=POINTS):
    return api.analyse(points, assume=assume)["critical"]


@pytest.fixture(scope="module")
def free():
    return critical().iloc[0]


@pytest.mark.slow
def test_the_error_of_an_assumption_reaches_r_c(free):
    """If the posterior is Gaussian, a measurement of z moves r_c along their line of regression."""
    z, error = free["z"], free["z_err_ordinary"]
    exact, equal, vague = (
        critical({"z": f"{z + error:.4f}({round(1e4 * width * error)})"}).iloc[0]
        for width in (0, 1, 10)
    )
    assert (equal["z_verdict"], equal["z_err"]) == ("assumed", pytest.approx(error, abs=1e-4))
    shifts = np.array([row["r_c"] - free["r_c"] for row in (exact, equal, vague)])
    assert abs(shifts[0]) > free["r_c_err_ordinary"] / 2
    # The sampler's noise is a tenth of an error in each fit.
    assert_agrees(
        shifts[1:], 0.14 * free["r_c_err_ordinary"], shifts[0] * np.array([1 / 2, 1 / 101])
    )
    assert exact["r_c_err_ordinary"] < 0.9 * vague["r_c_err_ordinary"]


@pytest.mark.slow
def test_each_further_true_assumption_widens_no_error(free):
    before = free
    for count in (1, 2, 3):
        row = critical({name: TRUTH[name] for name in EXPONENTS[:count]}).iloc[0]
        for column in (f"{name}_err{end}" for name in TRUTH for end in ("", "_ordinary")):
            assert row[column] <= free[column] * (1 + 1e-9), column
            assert row[column] <= 1.2 * before[column], column  # twice the sampler's noise
        before = row
    assert row["r_c_err"] < free["r_c_err"] / 2


@pytest.mark.slow
def test_borrowed_exponents_keep_their_covariance_and_their_verdict(free):
    prior = assumed(
        Options(assume=dict.fromkeys(EXPONENTS, "x"), exponent_sources={"x": dict(free)})
    ).prior
    draws = prior.draws(np.random.default_rng(0).standard_normal((4000, 3)))
    draws = pd.DataFrame({name: column[:, 0] for name, column in draws.items()})
    assert abs(free["corr_beta_over_nu_z"]) > 0.2
    seen, stated = draws["beta_over_nu"].corr(draws["z"]), free["corr_beta_over_nu_z"]
    assert_agrees(np.arctanh(seen), 4000**-0.5, np.arctanh(stated))
    assert_agrees(draws.std() / free[[f"{n}_err" for n in draws]].to_numpy(float), 8000**-0.5, 1)

    rough = synthetic.points(np.random.default_rng(1), noise=0.01)
    row = critical(pd.DataFrame([free]).assign(verdict="unconverged"), rough).iloc[0]
    assert (row["verdict"], row["z_verdict"]) == ("unconverged", "assumed")
    assert_agrees(row["r_c"], row["r_c_err"], TRUTH["r_c"])
    with pytest.raises(DepsimError, match="'drifting' is no verdict; analyse its points again"):
        critical(pd.DataFrame([free]).assign(verdict="drifting"), rough)


def sweeps(**assume):
    keys = {"D_A": 0.5, "r": [0.1, 0.2], "L": [8, 16], "seeds": 1, "time": 10}
    kinds = {"a": {"D_B": 0.1}, "b": {"D_B": 0.2}, "twin": {"D_B": 0.1}, "many": {"D_B": [1, 2]}}
    kinds["square"] = {"D_B": 0.4, "dim": 2}
    kinds["graph"] = {"D_B": 0.4, "graph": {"generator": "random_regular", "degree": 3}}
    kinds["dirty"] = {"D_B": 0.4, "disorder": {"r": {"uniform": [0.5, 1.5]}}}
    kinds["decay"] = {"D_B": 0.3, "kind": "decay"}
    entries = [keys | own | {"name": name} for name, own in kinds.items()]
    entries = [
        each | ({"assume": assume[each["name"]]} if each["name"] in assume else {})
        for each in entries
    ]
    return parse_study({"sweeps": entries}).sweeps


@pytest.mark.parametrize("assume", ["b", {"z": "2.0(1)", "nu_perp": "b"}, {"z": "2"}], ids=str)
def test_assumptions_survive_the_resolved_config(assume, tmp_path):
    first = sweeps(a=assume)[0]
    (tmp_path / "config.yaml").write_text(resolved_yaml([first]))
    assert load_sweep(tmp_path / "config.yaml").options == first.options
    assert first.options.given.get("z") == {"b": None, "{'z': '2'}": (2, 0)}.get(
        str(assume), (2, 0.1)
    )


@pytest.mark.parametrize(
    ("assume", "cause"),
    [
        ({"a": "mny"}, "neither a number nor a sweep; did you mean 'many'"),
        ({"a": "decay"}, "name a sweep of kind qs"),
        ({"a": "many"}, "several parameter sets"),
        ({"a": "graph"}, "of a graph, which are not those of a lattice with dim = 1"),
        ({"graph": {"z": "a"}}, "of a lattice with dim = 1, which are not those of a graph"),
        ({"square": "a"}, "dim = 1, which are not those of a lattice with dim = 2"),
        ({"a": "twin"}, "would count twice"),
        ({"a": "a"}, "would count twice"),
        ({"a": "b", "b": "a"}, "borrow from each other"),
        ({"a": {"z": "2.0(x)"}}, r"write 2\.0\(1\)"),
        ({"a": {"z": "-2.0(1)"}}, "cannot assume z = -2"),
    ],
    ids=str,
)
def test_what_cannot_be_assumed_is_refused(assume, cause):
    with pytest.raises(DepsimError, match=cause):
        sweeps(**assume)


def test_a_disordered_ring_may_try_the_exponents_of_a_clean_one():
    (dirty,) = (sweep for sweep in sweeps(dirty="a") if sweep.name == "dirty")
    assert dirty.options.borrowed == dict.fromkeys(EXPONENTS, "a")


@pytest.mark.parametrize("other", [{"dim": 2}, {"graph": "complete"}], ids=str)
def test_tables_do_not_borrow_from_another_geometry_either(free, other, tmp_path):
    lender, ring = pd.DataFrame([free]).assign(**other), POINTS.assign(dim=1)
    with pytest.raises(DepsimError, match="not those of a lattice with dim = 1"):
        critical(lender, ring)
    lender.to_parquet(tmp_path / "critical.parquet")
    ring.to_csv(tmp_path / "ring.csv", index=False)
    flags = ["--assume", tmp_path, "--output", tmp_path / "out"]
    assert "not those of a lattice" in depsim("analyse", tmp_path / "ring.csv", *flags).output


CONFIG = """
defaults: {D_A: 0.5, r: [0.14, 0.18, 0.22, 0.26], L: [4, 8, 16, 32], seeds: 1, time: 1e6}
sweeps:
  - {name: borrower, D_B: 0.45, assume: lender}
  - {name: lender, D_B: 0.5}
  - {name: wrong, D_B: 0.5, assume: {z: 1.2}}
"""


@pytest.mark.slow
def test_the_workflow_borrows_and_compares_across_sweeps(tmp_path):
    folder = study(tmp_path / "study", CONFIG)
    results, config = folder / "results", folder / "config" / "config.yaml"

    def row(name, table="critical"):
        return pd.read_csv(results / name / f"{table}.csv").iloc[0]

    snakemake(folder, "--cores", 2)
    assert row("borrower")["z"] == row("lender")["z"]
    assert "from lender" in (results / "table_II.md").read_text()
    assert not job_counts(snakemake(folder, "-n").stdout)

    alone = results / "wrong" / "critical_alone.parquet"
    pd.read_parquet(alone).assign(r_c=0.5).to_parquet(alone)
    snakemake(folder, "--cores", 2, "--until", "compare")
    assert "disagree about r_c: lender gives" in row("wrong")["warnings"]
    assert row("wrong")["verdict"] in ("disputed", "unconverged")
    assert row("lender")["verdict"] == row("lender", "critical_alone")["verdict"]

    flags = ["--assume", results / "lender", "--output", tmp_path / "out"]
    assert depsim("analyse", results / "borrower" / "points.parquet", *flags).exit_code == 0
    assert pd.read_csv(tmp_path / "out" / "critical.csv")["r_c"][0] == row("borrower")["r_c"]

    config.write_text(CONFIG.replace("D_B: 0.5}", "D_B: 0.5, L_min: 8}"))
    counts = job_counts(snakemake(folder, "-n").stdout)
    assert (counts["critical"], counts["compare"], "simulate" in counts) == (2, 3, False)
    config.write_text(CONFIG.replace("  - {name: wrong", "  # "))
    counts = job_counts(snakemake(folder, "-n").stdout)
    assert (counts["compare"], "critical" in counts) == (1, False)
