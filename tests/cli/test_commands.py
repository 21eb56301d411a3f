import re
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import assert_agrees, depsim, flags, job
from matplotlib.image import imread

from depsim.analysis.pooling.points import summarise
from depsim.cli import campaign
from depsim.config.study import load_study, parse_study
from depsim.runner import survey
from depsim.runner.progress import progress
from depsim.runner.run import run_job
from depsim.steps.context import Context
from depsim.store.paths import run_path
from depsim.theory.exact import quasi_stationary

HOPELESS = {"D_A": 0.5, "D_B": 0.5, "r": 3, "L": 96}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--r", "-1"], "r must be finite and not negative"),
        (["--D-A", "nan"], "D_A must be finite"),
        (["--time", "inf"], "give a finite time"),
        (["--precision", "5"], "write half a percent as 0.5% or 0.005"),
        (["--precision", "1%", "--kind", "decay"], "precision applies only to kind qs"),
        (["--D-A", "0", "--D-B", "0"], "without diffusion"),
        (["--L", "2.5"], "not a whole number"),
        (["--runs", "3"], "runs does not apply to kind qs"),
        (["--p-rep", "0"], "p_rep must be positive"),
        (["--L", "1e5", "--saved-configs", "1e9"], "not enough memory"),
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


@pytest.mark.parametrize("space", [["--L", 200, "--frames", 100], ["--L", 20, "--dim", 2]], ids=str)
def test_spacetime_shows_activity_over_the_background(tmp_path, space):
    model = ["--D-A", 0.5, "--D-B", 0.5, "--r", 0.17 if 200 in space else 0.3, "--time", 2000]
    assert depsim("spacetime", *model, *space, "--output", tmp_path / "st.png").exit_code == 0
    red, _, blue = imread(tmp_path / "st.png")[200:800, 200:1000, :3].T
    assert min(np.mean(red > blue + 0.2), np.mean(blue > red + 0.1)) > 0.1


def printed(output, name):
    """The value and the error in a line such as `rho_B = 0.645(4)`."""
    value, error = re.search(rf"^{name} = 0\.(\d+)\((\d+)\)$", output, re.M).groups()
    return np.array([int(value), int(error)]) / 10 ** len(value)


def test_simulate_prints_a_value_of_the_precision_asked_for(tmp_path, caplog):
    caplog.set_level("INFO", "depsim")
    command = ["simulate", "--D-A", 0.5, "--D-B", 0.25, "--r", 0.2325, "--L", 4]
    command += ["--output", tmp_path / "run.parquet"]
    for more, precision in [([], 0.005), (["--precision", "0.1%"], 0.001)]:
        value, error = printed(depsim(*command, *more).output, "rho_B")
        assert_agrees(value, error, quasi_stationary(job(L=4).model).rho_B, 24)
        assert error < 1.2 * precision * value  # it is printed with one digit
    assert "resuming" in caplog.text
    finest = (tmp_path / "run.parquet").read_bytes()
    assert printed(depsim(*command).output, "rho_B")[1] == error
    assert "gone further" in depsim(*command, "--time", 1000).output
    assert (tmp_path / "run.parquet").read_bytes() == finest
    assert printed(depsim(*command, "--time", 3e7).output, "rho_B")[1] < error
    (tmp_path / "run.checkpoint").unlink()
    assert "holds a longer run" in depsim(*command).output


def test_simulate_prints_the_end_of_a_curve(tmp_path):
    decay = job(kind="decay", lam=0, r=0.1, runs=1024, time=10, placement="random")
    shown = depsim("simulate", *flags(decay), "--output", tmp_path / "run.parquet").output
    assert_agrees(*printed(shown, "rho_B"), 0.5 / np.e, 16)


def test_simulate_says_why_there_is_no_value(tmp_path):
    shown = depsim("simulate", *flags(job(**HOPELESS)), "--output", tmp_path / "run.parquet").output
    assert re.search("No value: B dies out.*(set time|lower L)", shown)
    assert "rho_B" not in shown


@pytest.mark.parametrize("goal", ["time: 1000", "precision: 10%", "precision: 10%, seeds: 3"])
def test_following_the_advice_of_a_status_gives_a_value(tmp_path, monkeypatch, goal):
    """Starting a job is free here, so that a cheap point can run out of time."""
    monkeypatch.setattr("depsim.jobs.cost.START_SECONDS", 0)

    def status(goal):
        path = tmp_path / "c.yaml"
        path.write_text(f"sweeps: [{{name: s, D_A: 0.5, D_B: 0.5, r: 1, L: 32, {goal}}}]")
        (sweep,) = load_study([path]).sweeps
        for each in sweep.jobs():
            run_job(each, run_path(tmp_path, each))
        points = summarise(Context(sweep, tmp_path, tmp_path).points(sweep.jobs()))["points"]
        assert points["rho_B"].notna().item() == (points["status"].item() == "ok")
        return points["status"].item()

    advice = re.search(r"set (time: [^, ]+)", status(goal))[1]
    assert status(re.sub(r"^[^,]+", advice, goal)) == "ok"


def test_progress_never_goes_back_when_a_job_finds_that_it_needs_more(monkeypatch):
    clock, shown = iter(range(0, 10**4, 100)), []
    monkeypatch.setattr("depsim.runner.progress.time", SimpleNamespace(monotonic=clock.__next__))
    with progress(0, lambda done, left: shown.append(done)) as show:
        for fraction in (0.3, 0.8, 0.1, 0.5, 0.2, 0.9, 1):
            show(fraction)
    assert shown == sorted(shown)
    assert (len(shown), shown[1], shown[-1]) == pytest.approx((7, 0.8, 1))


@pytest.mark.parametrize(("r", "shown"), [(0.2, ["0", "60", "60", "100"]), ("auto", [])])
def test_a_sweeps_bar_never_runs_backwards(r, shown, tmp_path, monkeypatch, capsys):
    sweep = {"name": "one", "D_A": 0.5, "D_B": 0.5, "r": r, "L": [8, 16, 32]}
    study, shares = parse_study({"results": str(tmp_path), "sweeps": [sweep]}, "x"), [1, 0.4, 0.6]
    snakemake = SimpleNamespace(returncode=None)
    snakemake.wait = lambda _: setattr(snakemake, "returncode", None if len(shares) > 1 else 0)
    monkeypatch.setattr("depsim.search.rounds.known_jobs", lambda *_: [job()])
    monkeypatch.setattr(survey, "share_done", lambda _: shares.pop())
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    campaign._show_progress(snakemake, study)
    line = capsys.readouterr().err
    assert re.findall(r"(\d+)%", line)[:4] == shown
    assert "0 of 1 runs" in line
