"""Tables that come as one block of rows for each size, as gnuplot reads them."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_agrees, depsim
from hypothesis import given
from hypothesis import strategies as st
from oracles import synthetic

from depsim.errors import DepsimError
from depsim.foreign.points import read_points

SIZES = [16, 32, 64]
NUMBERED = {"r": "1", "m": "2", "m_err": "3"}
ROWS = "0.9 0.2 0.01\n1.1 0.8 0.01\n"


def read(tmp_path, text, names=NUMBERED, sizes=(), file="t.dat"):
    (tmp_path / file).write_text(text, encoding="utf-8")
    return read_points([tmp_path / file], names, sizes=sizes)


def blocks(heading, between="\n\n", rows=ROWS):
    filled = [heading.format(L=L, i=i, power=i + 4, N=L * L) for i, L in enumerate(SIZES)]
    return between.join(f"{each}\n{rows}".lstrip("\n") for each in filled)


HEADINGS = [
    "# L = {L}",
    "#L={L}",
    "# L {L}",
    "% l: {L}",
    "## Lattice L{L}, 1000 sweeps, seed {i}",
    "# block {i}: L = {L}, N = {N}",
    "# sample size = {N}, system size = {L}",
    "# size {L} after {N} sweeps",
    "# L = {L}.0",
    "# L = {L}.000000e+00",
    "# L = 2^{power}",
    "# L = {L}^3",
    "# {L}x{L} square lattice",
    "# $L_x = {L}$",
    "# N = {L}",
    "# Gr\u00f6\u00dfe {L}",
    "# {L}",
    "# L = {L}\n# 1000 sweeps",
    "L = {L}",
    "L={L} T=0.5",
    '"L = {L}"',
    "[L={L}]",
    "size {L}",
    "{L} x {L}",
]


@pytest.mark.parametrize("heading", HEADINGS)
def test_a_heading_gives_the_size_however_it_is_spelled(tmp_path, heading):
    for text, names in [
        (blocks(heading), NUMBERED),
        ("# r m m_err\n\n" + blocks(heading, "\n"), {}),
        (blocks(heading, "\n", "r,m,m_err\n" + ROWS.replace(" ", ",")), {}),
    ]:
        found = read(tmp_path, text, names)
        assert found.points[["L", "r", "m"]].to_numpy().tolist() == [
            [L, *row] for L in SIZES for row in ([0.9, 0.2], [1.1, 0.8])
        ]
        assert found.notes == ["t.dat: by their headings, its blocks have L = 16, 32, 64"]


@given(
    st.lists(st.tuples(st.integers(2, 10**6), st.integers(1, 3)), min_size=1, max_size=5),
    st.sampled_from(["\n", "\n\n", "# next\n", "\n# next\n\n"]),
)
def test_headings_and_the_flag_give_each_row_its_size(tmp_path_factory, shape, between):
    folder, expected = tmp_path_factory.getbasetemp(), [L for L, n in shape for _ in range(2 * n)]
    headed = between.join(f"# L = {L}\n{ROWS * n}" for L, n in shape)
    assert read(folder, headed).points["L"].tolist() == expected
    bare = between.join(ROWS * n for _, n in shape)
    assert read(folder, bare, sizes=[L for L, _ in shape]).points["L"].tolist() == expected


def test_which_source_of_the_size_counts(tmp_path):
    def sizes(*arguments, **keys):
        return read(tmp_path, *arguments, **keys).points["L"].unique().tolist()

    assert sizes(blocks("# L = {L}"), file="up_to_L64.dat") == SIZES
    assert sizes(blocks("# seed {L}"), file="L8.dat") == [8]
    assert sizes(blocks("# L = {L}"), sizes=[4, 5, 6]) == [4, 5, 6]
    assert sizes(blocks("# L = {L}, N = {N}"), NUMBERED | {"L": "N"}) == [256, 1024, 4096]
    assert sizes(blocks("", rows=f"{ROWS}\n{ROWS}"), sizes=SIZES) == SIZES
    named = read(tmp_path, f"# L = 16\n{ROWS}", file="L8.dat")
    assert (set(named.points["L"]), "although it says 16" in named.notes[0]) == ({8}, True)


@pytest.mark.parametrize(
    ("text", "sizes", "message"),
    [
        (blocks(""), [], "no column for L and no header; if each block .* --sizes 16,32,64$"),
        (blocks("# index {i}"), [], "no column for L and no header; if each block"),
        (blocks("# T = 0.{L}"), [], "no column for L"),
        (ROWS, [], "no column for L and no header; give L as in --sizes 128"),
        (blocks(""), [16, 32], "has 2 sizes, but the number of blocks is 3"),
        (blocks("# L = {L}").replace("# L = 32", "#"), [], "line 7: this block has no size"),
        (blocks("# L = {L}").replace("64", "1,024"), [], "line 12: the size '1,024' above"),
        (blocks("# L = {L}").replace("64", "1.000"), [], "line 12: the size '1.000' above"),
        (blocks("# L = {L}x8"), [], "line 2: the size '16x8' above"),
    ],
    ids=range(9),
)
def test_a_size_that_is_not_told_is_not_guessed(tmp_path, text, sizes, message):
    with pytest.raises(DepsimError, match=message):
        read(tmp_path, text, sizes=sizes)


@pytest.mark.slow
def test_the_flag_runs_through_several_files(tmp_path):
    table = synthetic.points(np.random.default_rng(0))
    texts = [
        rows[["r", "rho_B", "rho_B_err"]].to_csv(sep=" ", index=False)
        for _, rows in table.groupby("L")
    ]
    (tmp_path / "a.dat").write_text("\n\n".join(texts[:2]))
    (tmp_path / "b.dat").write_text("".join(texts[2:]))
    command = ["analyse", tmp_path / "a.dat", tmp_path / "b.dat", "--output", tmp_path / "out"]
    assert "write whole numbers" in depsim(*command, "--sizes", "16;32").output
    result = depsim(*command, "--sizes", ",".join(map(str, synthetic.SIZES)))
    assert result.exit_code == 0, result.output
    row = pd.read_csv(tmp_path / "out" / "critical.csv").iloc[0]
    names = ["r_c", "beta_over_nu"]
    assert_agrees(row[names], row[[f"{n}_err" for n in names]], [synthetic.TRUTH[n] for n in names])
