"""`depsim analyse` on other programs' tables."""

import numpy as np
import pandas as pd
import pytest
import synthetic
from depsim.store.foreign import REQUIRED, read_points
from helpers import assert_agrees, depsim

from depsim import api
from depsim.analysis.repeats import merge_repeats
from depsim.errors import DepsimError

CSV = "r,L,rho_B,rho_B_err\n0.23,1000,0.125,0.001\n0.24,2000,0.0625,0.002\n"
VALUES = [[0.23, 1000, 0.125, 0.001], [0.24, 2000, 0.0625, 0.002]]
GERMAN = CSV.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **names):
    (tmp_path / "t.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_points(tmp_path / "t.dat", names)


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
    ],
    ids=range(13),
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
        (CSV.replace("0.125", "0,125"), "line 2: has 5 values, but the header has 4"),
        (CSV.replace(",", " ").replace("1000 ", ""), "line 2: has 3 values"),
        (CSV.replace("2000", '"2,000"'), "line 3: L: '2,000' has ','"),
        (GERMAN.replace("2000", "2.000"), "line 3: L: '2.000' has '.'"),
        (CSV.replace("rho_B,", "density,"), "line 1: no column for rho_B .*--column rho_B=NAME"),
        (CSV.replace("0.23", "#DIV/0!"), "line 2: r: '#DIV/0!' is not a number"),
        (GERMAN.replace("0,24", "#NAME?"), "line 3: r: '#NAME.' is not a number"),
        (CSV.replace("0.23", "#####"), "line 2: r: '#####' is not a number"),
        (CSV.replace("\n", ",5,\n").replace("err,5,", "err,tau,tau_err"), "tau_err is empty"),
        (CSV.split()[0], "no rows"),
        ("", "empty"),
        (b"PAR1 and no more", "not readable as Parquet"),
    ],
    ids=range(15),
)
def test_names_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(DepsimError, match=f"t.dat.*{message}"):
        read(tmp_path, content)


def test_repeats_are_averaged_but_copies_count_once(tmp_path):
    merged = merge_repeats(read(tmp_path, CSV + "0.23,1000,0.135,0.001\n0.24,2000,0.0625,0.002"))
    assert merged["rho_B"].tolist() == pytest.approx([0.13, 0.0625])
    assert merged["rho_B_err"].tolist() == pytest.approx([0.001 / np.sqrt(2), 0.002])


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
    assert r"=x\&$<$script$>$\_1" in (tmp_path / "out" / "table_II.tex").read_text()
    assert ",'=x&<script>_1," in (tmp_path / "out" / "table_II.csv").read_text()
