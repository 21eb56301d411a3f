"""One answer for each parameter set: comparing sweeps, and the tables that follow."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

from depsim.analysis.agreement import compared
from depsim.analysis.grouping import table
from depsim.analysis.stationary.critical import LAYOUTS
from depsim.report import summaries
from depsim.report.cells import Grid
from depsim.report.results import SweepResult, leading

PARAMETERS = {"D_A": 0.5, "D_B": 0.25, "rho": 1.0, "lambda": 1.0, "dim": 1}


def sweep(name, r_c, error=0.001, kind="qs", verdict="settled", L=1024, **cells):
    row = PARAMETERS | {"status": "ok", "r_c": r_c, "r_c_err": error, "r_c_err_ordinary": error / 2}
    row |= {"verdict": verdict, "r_c_verdict": verdict, "L_max": L, "sizes": f"32 64 128 {L}"}
    row |= {"r_c_running": 0.222, "r_c_running_err": 0.003, "r_c_running_at": L}
    found = table([row | {"r_c_trend": "rising"} | cells], LAYOUTS["critical"])
    if kind != "qs":
        found = found.drop(columns=["L_max", "sizes", "assumed"]).assign(L=L, t_max=1e6)
    return SweepResult(name, kind, {"critical": found})


def judged(*results):
    def others(own):
        return {(x.name, x.kind): x.tables["critical"] for x in results if x is not own}

    return [
        SweepResult(x.name, x.kind, {"critical": compared(x.tables["critical"], x.kind, others(x))})
        for x in results
    ]


def verdicts(*results):
    return [each.tables["critical"]["r_c_verdict"].item() for each in judged(*results)]


QS, DECAY = sweep("stationary", 0.24), sweep("decay", 0.23, kind="decay")


def test_sweeps_that_agree_or_have_other_parameters_change_nothing():
    others = sweep("a", 0.243, kind="decay"), sweep("b", 0.1, kind="spreading", D_B=0.5)
    for before, after in zip((QS, *others), judged(QS, *others), strict=True):
        pd.testing.assert_frame_equal(before.tables["critical"], after.tables["critical"])


def test_if_the_methods_disagree_none_is_settled_and_every_table_says_so():
    between = sweep("spreading", 0.235, 0.01, kind="spreading")
    assert verdicts(QS, DECAY, between) == ["disputed"] * 3
    theory = pd.DataFrame([PARAMETERS | {"sites": 1, "r_c": 0.5, "status": "ok"}])
    results = [*judged(QS, DECAY), SweepResult("theory", "mean_field", {"mean_field": theory})]
    for grid in (summaries.table_I, summaries.table_II, summaries.answers, summaries.stationary):
        for text in (grid(results).markdown(), grid(results).latex()):
            assert re.search(r"disputed.*disagree about .*: decay gives 0\.2300\(10\)", text, re.S)
            assert "settled" not in text
    assert "stationary gives 0.2400(10)" in summaries.in_time(results).markdown()


def test_a_scan_of_another_parameter_is_compared_too():
    def scan(result):
        found = result.tables["critical"].rename(columns=lambda c: re.sub("^r_", "rho_", c))
        return SweepResult(
            result.name,
            result.kind,
            {"critical": found.assign(r=0.2, rho=None).astype({"rho": float})},
        )

    found = judged(scan(QS), scan(DECAY), sweep("of r", 0.1))
    assert [x.tables["critical"]["verdict"].item() for x in found] == ["disputed"] * 2 + ["settled"]


@pytest.mark.parametrize("lesser", [{"L": 256}, {"assumed": "z = 2"}, {"sizes": "256 512 1024"}])
def test_within_one_kind_the_lesser_fit_yields_whatever_its_error(lesser):
    other = sweep("lesser", 0.23, 1e-4, **lesser)
    assert [each.sweep for each in leading([other, DECAY, QS])] == ["stationary"]
    assert verdicts(other, QS) == ["disputed", "disputed" if "sizes" in lesser else "settled"]


def test_fewer_sizes_do_not_settle_what_more_sizes_leave_unconverged():
    whole = sweep("whole", 0.24, verdict="unconverged")
    parts = sweep("small", 0.24, L=256), sweep("large", 0.24, sizes="256 512 1024")
    assert verdicts(whole, *parts) == ["unconverged"] * 3


def test_the_terminal_names_each_sweep_and_explains_the_errors_with_its_digits():
    grid = summaries.answers([sweep("mine", 0.2345, 0.0031, r_c_err_ordinary=0.0012)])
    assert grid.rows[0][0] == "mine"
    assert grid.notes[0].startswith("r_c = 0.2345(12)(31) has two errors. The first, 0.0012,")
    assert "The second, 0.0031, is the total error" in grid.notes[0]


def test_table_II_has_a_row_for_each_set_and_nothing_extrapolated_where_it_has_not_converged():
    results = [
        sweep("equal", 0.192, D_B=0.5),
        sweep("whole", 0.24, verdict="unconverged"),
        sweep("small", 0.25, L=256),
    ]
    assert [row[:4] for row in summaries.table_II(results).rows] == [
        ["0.5", "0.25", "0.222(3)\u2191", "0.2325(10)"],
        ["0.5", "0.5", "0.1920(5)(10)", "0.1921(5)"],
    ]
    assert "0.222(3) at L = 1024, rising" in summaries.stationary(results).markdown()
    flat = summaries.flat(results)
    assert [row[flat.header.index("r_c")] for row in flat.rows][:2] == ["0.1920(10)", "0.2400(10)"]


@pytest.mark.tex
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex (texlive-latex-base)")
def test_pdflatex_compiles_the_tables_whatever_their_text(tmp_path):
    results = judged(sweep("a_1", 0.24, verdict="unconverged"), sweep("b", 0.2, D_B=0.5), DECAY)
    own = SweepResult("\u03bb", "qs", QS.tables, {"r": "\u03bb", "L": "\u039b_\u03b1"})
    signs = [chr(code) for code in [*range(0x250), *range(0x370, 0x400), 0x2212, 0x4E2D, 0x1F600]]
    odd = Grid("odd", ["\u03bb_c"], [[f"{sign}_{sign}"] for sign in signs], ["".join(signs)])
    grids = [
        summaries.table_II(results),
        summaries.table_II([own]),
        summaries.in_time(results),
        odd,
    ]
    assert r"$\lambda_{c}$" in grids[1].latex()
    body = "\n".join(grid.latex() for grid in grids)
    assert body.isascii()
    (tmp_path / "t.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]


def test_markdown_shows_a_code_as_it_is_and_makes_no_link_of_a_label():
    shown = Grid(
        "", ["file"], [["[a](b)"], ["[a][b]"]], ["[a]: b", "too few [few-deaths]"]
    ).markdown()
    assert re.findall(r"(?<!\\)\].", shown, re.DOTALL) == ["] ", "]\n"]
