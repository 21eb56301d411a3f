"""Columns that have one of our names and mean something else."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, depsim
from oracles import known_answers

from depsim import api
from depsim.errors import DepsimError
from depsim.foreign.points import check_meanings, doubt_about_m, read_points


def scaling_table(shape, power=0.0, noise=0.002, seed=0, correction=0.0):
    """m = L^power shape(x), with r_c = 1 and nu = 1. Each size has its own values of r."""
    L, x = (grid.ravel() for grid in np.meshgrid([16, 32, 64, 128], np.linspace(-3, 3, 13)))
    m = (L / 16) ** power * shape(x) * (1 + correction * 16 / L)
    noisy = m * (1 + noise * np.random.default_rng(seed).standard_normal(len(m)))
    return pd.DataFrame({"r": 1 + x / L, "L": L, "m": noisy, "m_err": noise * m})


def falling(x):
    return 0.56 - 0.3 * np.tanh(x / 1.5) - 0.02 * x


def magnetisation(x):
    """Of Ising's kind: it tends to (-x)^(1/8) in the ordered phase."""
    return (np.hypot(x, 1) - x) ** 0.125 / (1 + np.logaddexp(0, 2 * x) ** 2 / 4) ** 0.4


def checked(tmp_path, table, control="r", **names):
    table.to_csv(tmp_path / "t.csv", index=False)
    return check_meanings(read_points([tmp_path / "t.csv"], names, control), control, names)


@pytest.mark.parametrize("name", ["rho", "lambda", "D_B"])
@pytest.mark.parametrize("columns", [["m"], ["m", "m_err"]], ids=str)
def test_a_measurement_under_the_name_of_a_parameter_is_refused(tmp_path, name, columns):
    measured = scaling_table(falling, -0.125)[columns].rename(columns=lambda c: name + c[1:])
    table = scaling_table(falling).join(measured)
    table.to_csv(tmp_path / "t.csv", index=False)
    result = depsim("analyse", tmp_path / "t.csv", "--output", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out").exists()) == (1, False)
    assert f"--column rho_B={name}" in result.output
    assert checked(tmp_path, table, rho_B=name) == []
    with pytest.raises(DepsimError, match=f"the column {name} has 52 values"):
        api.analyse(table)


def test_true_parameters_pass_and_a_useless_split_is_explained(tmp_path):
    table = scaling_table(falling)
    assert checked(tmp_path, pd.concat([table.assign(rho=rho) for rho in range(1, 60)])) == []
    (note,) = checked(tmp_path, table.assign(rho=1 + 1 / table["L"]))
    assert "4 values of rho is analysed apart; if it is no parameter" in note
    scan = table.assign(**{"lambda": table["r"], "r": 0.2})
    (note,) = checked(tmp_path, scan)
    assert note.endswith("for lambda_c, give --control lambda")
    assert checked(tmp_path, scan, "lambda") == []


@pytest.mark.parametrize("shape", [falling, magnetisation])
@pytest.mark.parametrize("power", [-0.125, -0.52])
def test_an_order_parameter_named_m_is_told_by_its_power_of_L(tmp_path, shape, power):
    table = scaling_table(shape, power)
    with pytest.raises(DepsimError, match=r"m falls as a power of L.*--column rho_B=m\.") as caught:
        checked(tmp_path, table)
    shown = float(str(caught.value).partition("L^")[2].partition(",")[0])
    assert shown == pytest.approx(power, abs=0.03)
    assert checked(tmp_path, table, rho_B="m") == []
    (note,) = checked(tmp_path, table.drop(columns="m_err"), m="m")
    assert "falls as a power of L" in note


@pytest.mark.slow
def test_a_susceptibility_named_m_is_told_too():
    table = scaling_table(lambda x: 1 / (1 + (x - 1) ** 2), 1.75)
    with pytest.warns(UserWarning, match="m grows as a power of L"):
        api.analyse(table)


@pytest.mark.parametrize("noise", [0.0005, 0.005, 0.03])
@pytest.mark.parametrize("correction", [-0.05, 0, 0.05])
def test_a_cumulant_is_not_doubted(noise, correction):
    for seed in range(5):
        for shape in (falling, lambda x: 1.35 + 0.15 * np.tanh(x), lambda x: 1 / (1 + np.exp(x))):
            assert not doubt_about_m(scaling_table(shape, 0, noise, seed, correction), "r")


def test_no_simulated_moment_ratio_is_doubted():
    paths = [*ROOT.glob("results/reference/*/points.csv"), known_answers.FOLDER / "points.csv"]
    assert len(paths) > 5
    for path in paths:
        assert not doubt_about_m(pd.read_csv(path).drop(columns="rho_B"), "r"), path
