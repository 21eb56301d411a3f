"""`depsim analyse` on other programs' tables."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_agrees, depsim
from hypothesis import given
from hypothesis import strategies as st
from oracles import synthetic

from depsim import api
from depsim.analysis.stationary.data import merge_repeats, with_scatter_errors
from depsim.errors import DepsimError
from depsim.foreign.points import read_points
from depsim.text.notation import with_error

REQUIRED = ("r", "L", "rho_B", "rho_B_err")
CSV = "r,L,rho_B,rho_B_err\n0.23,1000,0.125,0.001\n0.24,2000,0.0625,0.002\n"
VALUES = [[0.23, 1000, 0.125, 0.001], [0.24, 2000, 0.0625, 0.002]]
GERMAN = CSV.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **names):
    (tmp_path / "t.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_points([tmp_path / "t.dat"], names).points


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.encode("utf-8-sig"),
        CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CSV.replace("\n", "\r").encode("utf-16-le"),
        ("# r\u00e9sultats for r, L\n" + CSV).encode("cp1252"),
        "Results, run 7\n\n" + CSV.replace("\n", "\n,,,\n\n"),
        "sep=;\n" + GERMAN,
        GERMAN.replace(";", "  "),
        "# by my program\n#  " + CSV.replace(",", "   ") + "# the end",
        CSV.upper().replace("0.001", "1.0D-03").replace("0.002", "0.2-002"),
        CSV.replace("0.001", "0.001  # short run") + CSV.splitlines()[0],
        '"","r","L","rho_B","rho_B_err","note"\n'
        '"1",0.23,1000,0.125,0.001,"a, b"\n"2",.24,2e3,0.0625,0.002,""',
        "| r | L | rho_B | rho_B_err |\n|---|---|---|---|\n"
        + "".join(f"|{row}|\n".replace(",", "|") for row in CSV.split()[1:]),
        CSV.replace("0.001", '0.001,"two\nlines"').replace("_err", "_err,note"),
        CSV.replace("0.001", '0.001,"a ""b""\n\n# 1, 2\n"').replace("_err", "_err,note"),
        GERMAN.replace("rho_B_err", '"rho_B\nerr";a;b').replace("0,001", '0,001;"c\nd";"e\nf"'),
        CSV.replace("\n", ',"\n').replace('err,"', "err,ditto"),
        CSV.replace("0.23", "L = 1000\n0.23").replace("0.24", "\n2000\n0.24"),
        CSV.replace("_err", "_err,,").replace("0.002", "0.002,,check this"),
        f"```csv\n{CSV}```\n",
    ],
    ids=range(20),
)
def test_reads_tables_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content)[list(REQUIRED)].to_numpy().tolist() == VALUES


def test_parquet_and_other_names(tmp_path):
    frame = pd.DataFrame(VALUES, columns=["p", "size", "rho", "error"]).set_index("p")
    found = read(tmp_path, frame.to_parquet(), r="p", L="Size", rho_B="rho", rho_B_err="error")
    assert found[list(REQUIRED)].to_numpy().tolist() == VALUES
    assert found["rho"].isna().all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("0.125", "oops"), "line 2: rho_B: 'oops' is not a number"),
        (CSV.replace("0.002", ""), "line 3: rho_B_err has no value"),
        (CSV.replace("0.002", "0"), "line 3: rho_B_err must be positive"),
        (CSV.replace("0.125", "0,125"), "line 2: has 5 columns .* at most 4"),
        (CSV.replace(",", " ").replace("1000 ", ""), "line 2: has 3 columns"),
        (CSV.replace("2000", '"2,000"'), "line 3: L: '2,000' has ','"),
        (GERMAN.replace("2000", "2.000"), "line 3: L: '2.000' has '.'"),
        (CSV.replace("rho_B,", "density,"), "line 1: no column for rho_B .*--column rho_B=NAME"),
        (CSV.replace("0.23", "#DIV/0!"), "line 2: r: '#DIV/0!' is not a number"),
        (GERMAN.replace("0,24", "#NAME?"), "line 3: r: '#NAME.' is not a number"),
        (CSV.replace("0.23", "#####"), "line 2: r: '#####' is not a number"),
        (CSV.replace("\n", ",5,\n").replace("err,5,", "err,tau,tau_err"), "tau_err is empty"),
        (
            "D_A," + CSV.replace("\n0.23", "\n0.5,0.23").replace("\n0.24", "\n,0.24"),
            "line 3: D_A is blank",
        ),
        ("64 0.19 0.41 0.001\n", "no header; give their numbers, as in --column r=1"),
        ('r,L,rho_B,note\n1,8,1,"a\nb"\n2,8,x,c', "line 4: rho_B: 'x' is not a number"),
        (CSV.replace("0.24", "1\n0.24"), "line 3: has 1 column"),
        (CSV.replace("rho_B", "rho"), "line 1: no column for rho_B .*--column rho_B=rho"),
        (CSV.replace("r,", "lambda,"), "line 1: no column for r .*--control lambda"),
        (CSV.split()[0], "no rows"),
        (CSV.replace("0.24", "0.2\x004"), "line 3 has a NUL byte"),
        (CSV.replace("0.001", "").replace("0.002", ""), "rho_B_err is empty; .* drop the column"),
        ("r,m,m_err", "no rows"),
        ("", "empty"),
        (b"PAR1 and no more", "not readable as Parquet"),
    ],
    ids=range(24),
)
def test_names_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(DepsimError, match=f"t.dat.*{message}"):
        read(tmp_path, content)


def test_repeats_are_averaged_but_copies_count_once(tmp_path):
    merged = merge_repeats(read(tmp_path, CSV + "0.23,1000,0.126,0.001\n0.24,2000,0.0625,0.002"))
    assert merged["rho_B"].tolist() == pytest.approx([0.1255, 0.0625])
    assert merged["rho_B_err"].tolist() == pytest.approx([0.001 / np.sqrt(2), 0.002])


def test_repeats_that_contradict_each_other_are_refused(tmp_path):
    one = synthetic.points(np.random.default_rng(0))[list(REQUIRED)]
    other = synthetic.points(np.random.default_rng(1))[list(REQUIRED)]
    assert len(merge_repeats(pd.concat([one.assign(seed=0), other.assign(seed=1)]))) == len(one)
    for shift in (1.3, 1.012):  # far apart, and each by only three errors
        both = pd.concat([one.assign(ratio=1), other.assign(ratio=2, rho_B=shift * other["rho_B"])])
        with pytest.raises(DepsimError, match=r"contradict each other.*the column ratio"):
            merge_repeats(read(tmp_path, both.to_csv(index=False)))


@pytest.mark.parametrize(
    ("text", "value", "error"),
    [
        ("0.5413(2)", 0.5413, 0.0002),
        ("0.5413(25)", 0.5413, 0.0025),
        ("12.3(1.5)", 12.3, 1.5),
        ("1.25(3)e-2", 0.0125, 0.0003),
        ("0,5413(2)", 0.5413, 0.0002),
    ],
)
def test_an_error_in_parentheses(tmp_path, text, value, error):
    row = read(tmp_path, f"r;L;rho_B\n1;8;{text}").iloc[0]
    assert (row["rho_B"], row["rho_B_err"]) == (value, error)


@given(st.floats(1e-3, 1e3), st.floats(1e-5, 0.3))
def test_what_we_print_reads_back(tmp_path_factory, value, share):
    text = with_error(value, share * value)
    row = read(tmp_path_factory.getbasetemp(), f"r,L,rho_B\n1,8,{text}").iloc[0]
    assert row["rho_B"] == pytest.approx(value, abs=share * value / 2)
    assert row["rho_B_err"] == pytest.approx(share * value, rel=0.2)


def analysed(tmp_path, *arguments):
    result = depsim("analyse", *arguments, "--output", tmp_path / "out")
    assert result.exit_code == 0, result.output
    return pd.read_csv(tmp_path / "out" / "critical.csv").iloc[0], result.output


@pytest.mark.slow
@pytest.mark.parametrize("name", ["data_L{}.dat", "rho_d1_{}.txt"])
def test_one_file_for_each_size_with_no_header_and_an_absorbed_row(tmp_path, name):
    table = synthetic.points(np.random.default_rng(0))
    paths = [tmp_path / name.format(L) for L in synthetic.SIZES]
    for path, (_, rows) in zip(paths, table.groupby("L"), strict=True):
        text = rows[["r", "rho_B", "rho_B_err"]].to_csv(sep=" ", header=False, index=False)
        path.write_text(f"{text}0.318 0 0\n")
    columns = ["--column", "r=1", "--column", "rho_B=2", "--column", "rho_B_err=3"]
    row, shown = analysed(tmp_path, *paths, *columns)
    assert row["r_c"] == api.analyse(table[list(REQUIRED)])["critical"]["r_c"].item()
    assert "were absorbed, and are left out (5 points)" in shown


@pytest.mark.slow
def test_a_cumulant_without_errors_under_the_files_own_names(tmp_path):
    table = synthetic.points(
        np.random.default_rng(0), rates=np.linspace(0.305, 0.32, 16), noise=1e-3
    )
    own = pd.DataFrame({"p": table["r"], "N": table["L"], "Binder": 0.7 - table["m"]})
    own.to_csv(tmp_path / "t.csv", index=False)
    row, shown = analysed(tmp_path, tmp_path / "t.csv", "--column", "r=p", "--column", "L=N")
    names = ["r_c", "nu_perp"]
    assert_agrees(row[names], row[[f"{n}_err" for n in names]], [synthetic.TRUTH[n] for n in names])
    assert "Binder has no errors, so they are taken from its scatter" in shown
    assert " p_c " in shown
    assert not re.search(r"\b(r_c|rho_B|tau|time|seeds|L)\b", shown)


def test_errors_from_scatter_are_near_the_true_ones():
    table = synthetic.points(
        np.random.default_rng(0), seeds=400, rates=np.linspace(0.305, 0.32, 40)
    )
    guessed = with_scatter_errors(merge_repeats(table[["r", "L", "rho_B"]]))
    truth = merge_repeats(table)["rho_B_err"]
    # 180 residuals, of which neighbours share their rows: about 70 independent ones.
    assert_agrees(((guessed["rho_B_err"] / truth) ** 2).mean(), np.sqrt(2 / 70), 1)


def test_what_grows_with_size_is_no_order_parameter():
    table = synthetic.points(np.random.default_rng(0))[list(REQUIRED)]
    table[["rho_B", "rho_B_err"]] *= table[["L"]].to_numpy() ** 2
    assert "rho_B grows with L" in api.analyse(table)["critical"]["status"].item()


@pytest.mark.slow
def test_assumptions_and_verdicts_reach_every_output(tmp_path):
    table = synthetic.points(np.random.default_rng(0)).assign(warnings="too short: raise time")
    table.to_csv(tmp_path / "t.csv", index=False)
    row, _ = analysed(tmp_path, tmp_path / "t.csv", "--assume", "z=1.9")
    for name in ("table_II.csv", "table_II.md", "table_II.tex", "report.html"):
        text = re.sub(r"(?m)^%.*", "", (tmp_path / "out" / name).read_text())
        assert "1.9 (assumed)" in text and row["verdict"] in text, name
    for name in ("table_II.csv", "table_II.details.md", "report.html"):
        assert "too short: raise time (25 points" in (tmp_path / "out" / name).read_text(), name
    paragraph = r"at L = 200, 500, 1000, 2000 and 4000 to the scaling form.*We assume z = 1\.9\."
    assert re.search(paragraph, (tmp_path / "out" / "report.html").read_text())
    refused = depsim(
        "analyse", tmp_path / "t.csv", "--assume", "zeta=2", "--output", tmp_path / "o"
    )
    assert "choose from beta_over_nu, z, nu_perp" in refused.output


def test_the_command_gives_the_estimates_figures_and_a_safe_report(tmp_path):
    table = synthetic.points(np.random.default_rng(0))[list(REQUIRED)]
    path = tmp_path / "=x&<script>_1.csv"
    table.rename(columns={"rho_B": "n"}).to_csv(path, index=False)
    result = depsim("analyse", path, "--output", tmp_path / "out", "--column", "rho_B=n")
    assert result.exit_code == 0, result.output
    row = pd.read_csv(tmp_path / "out" / "critical.csv").iloc[0]
    assert_agrees(row["r_c"], row["r_c_err"], synthetic.TRUTH["r_c"])
    assert api.analyse(table)["critical"]["r_c"].item() == pytest.approx(row["r_c"])
    assert (tmp_path / "out" / "fig5_rho_B.pdf").read_bytes().startswith(b"%PDF")
    assert "=x&amp;&lt;script&gt;_1" in (page := (tmp_path / "out" / "report.html").read_text())
    assert "<script" not in page
    assert r"=x\&\<script>\_1" in (tmp_path / "out" / "table_II.details.md").read_text()
    assert ",'=x&<script>_1," in (tmp_path / "out" / "table_II.csv").read_text()
