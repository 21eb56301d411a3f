import numpy as np
import pytest
from helpers import depsim, flags, job
from matplotlib.image import imread

from depsim.engine.snapshots import snapshots


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--r", "-1"], "r must be finite and not negative"),
        (["--D-A", "nan"], "D_A must be finite"),
        (["--time", "inf"], "time must be positive and finite"),
        (["--L", "2.5"], "not a whole number"),
        (["--runs", "3"], "runs does not apply to kind qs"),
        (["--p-rep", "0"], "p_rep must be positive"),
        (["--L", "1e7", "--saved-configs", "1e7"], "not enough memory"),
    ],
    ids=str,
)
def test_simulate_names_a_bad_flag(tmp_path, more, message):
    result = depsim("simulate", *flags(job()), *more, "--output", tmp_path / "run.parquet")
    assert result.exit_code != 0
    assert message in result.output


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    assert "already has Snakefile" in depsim("init", tmp_path).output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_spacetime_shows_activity_over_the_background(tmp_path):
    model = ["--D-A", 0.5, "--D-B", 0.5, "--r", 0.17, "--L", 200, "--time", 2000]
    assert (
        depsim("spacetime", *model, "--frames", 100, "--output", tmp_path / "st.png").exit_code == 0
    )
    red, _, blue = imread(tmp_path / "st.png")[200:800, 200:1000, :3].T
    assert min(np.mean(red > blue + 0.2), np.mean(blue > red + 0.1)) > 0.1
    film = snapshots(job(kind="spreading", r=50, time=10), 11)
    assert film.sum(axis=2).tolist() == [[11, 1], [12, 0]]
