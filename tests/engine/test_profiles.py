"""The profiles of a spreading: against the master equation, in run files, and in their figure."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FALSE_ALARM,
    FIXTURES,
    assert_agrees,
    assert_same_rows,
    job,
    rows_of,
    runs_of,
)
from scipy import stats
from test_network_kernels import RING, TAILED, WITH_DISORDER, on, runs_on

from depsim import api
from depsim.analysis.pooling.curves import summarise
from depsim.jobs import cost
from depsim.jobs import job as jobs
from depsim.report.figures import transients
from depsim.report.results import SweepResult
from depsim.runner.compile_cache import started
from depsim.runner.run import run_job
from depsim.spaces.lattice import PROFILES, shells
from depsim.store.checkpoints import read_checkpoint
from depsim.store.runs import read_run
from depsim.theory import exact

both_kernels = pytest.mark.parametrize("kernel", ["slots", "wide"])
NAMES = ["rho_B", "excess_A", "excess_n"]
# Hops so slow that the origin still shows at t = 100, when survivors have been regrouped and moved.
SLOW = {"kind": "spreading", "D_A": 0.03, "D_B": 0.015, "r": 0.02, "lambda": 2, "time": 100}
USUAL = {"kind": "spreading", "r": 0.15, "runs": 700}


def profiles_of(first, runs):
    return summarise([(first, runs)], "spreading")["profiles"]


def assert_exact(first, runs, background, samples, network=None):
    """On lattices so small that each whole distance has a shell of its own."""
    L, dim = first.model.L, first.model.dim
    offsets = (np.array(list(np.ndindex((L,) * dim))) + L // 2) % L - L // 2
    shell, found = np.linalg.norm(offsets, axis=1).round(), profiles_of(first, runs)
    expected = []
    for t in (10, 100):
        a, b = exact.profiles(first.model, t, first.method, network)
        by_site = pd.DataFrame({"rho_B": b, "excess_A": a - background})
        expected.append(by_site.assign(excess_n=a + b - background).groupby(shell).mean())
    # Where no B has come, the first one to come is the error.
    one_more = 1 / (found["survivors"] * found["sites"])
    errors = found[[f"{name}_err" for name in NAMES]].fillna({"rho_B_err": one_more})
    assert_agrees(found[NAMES], errors, pd.concat(expected).to_numpy(), samples)


@both_kernels
@pytest.mark.parametrize(
    ("keys", "background"),
    [
        ({"L": 7, "rho": 4 / 7}, 3 / 7),
        ({"L": 4, "dim": 2, "rho": 3 / 16, "origin": "empty"}, 2 / 15),
        ({"L": 3, "dim": 3, "rho": 2 / 27}, 1 / 27),
    ],
    ids=["ring", "square", "cube"],
)
def test_profiles_match_the_master_equation(kernel, keys, background):
    first, runs = runs_of(4, **SLOW, **keys, placement="random", runs=8000, kernel=kernel)
    assert_exact(first, runs, background, samples=32)


def test_with_disorder_each_run_is_seen_from_its_own_origin():
    slow = {rate: getattr(RING, rate) / 20 for rate in ("D_A", "D_B", "r", "lam")}
    keys, network = SLOW | WITH_DISORDER | {"placement": "random"}, replace(RING, **slow)
    assert_exact(job(**keys), runs_on(network, 24, **keys, runs=1000), 3 / 4, 24, network)


@both_kernels
@pytest.mark.parametrize(("L", "dim"), [(300, 1), (131, 2), (14, 3)])
def test_the_shells_hold_each_particle_of_the_survivors_once(kernel, L, dim):
    """Lines of the first two are longer than the wide kernel reads at once."""
    keys = {"L": L, "dim": dim, "runs": 40, "time": 10, "placement": "random", "kernel": kernel}
    rows = rows_of(job(**USUAL | keys))
    last = rows["t"] == 10
    A, B = (rows[name][last] for name in PROFILES)
    assert 0 < rows["alive"][last].sum() < 40
    np.testing.assert_array_equal(B.sum(axis=1), rows["N_B"][last])
    np.testing.assert_array_equal((A + B).sum(axis=1), L**dim * rows["alive"][last])
    # Distances within a shell differ by up to one site, or an eighth.
    assert (B @ shells(L, dim).distance ** 2).sum() == pytest.approx(rows["x2"][last].sum(), 0.1)


def test_shells_are_those_that_run_files_rely_on_and_stay_few():
    assert shells(60, 1).distance.tolist() == [*range(16), 16.5, 18.5, 20.5, 22.5, 25, 28, 30]
    assert shells(5, 2).sites.tolist() == [1, 8, 12, 4]
    assert len(shells(10**6, 1).sites) < 110


@both_kernels
def test_errors_match_the_scatter_of_seeds_around_the_poisson_background(kernel):
    first, runs = runs_of(100, **USUAL | {"runs": 512}, L=60, time=10, kernel=kernel)
    found = pd.concat(profiles_of(first, [run]) for run in runs)
    low, high = stats.f.interval(1 - FALSE_ALARM / 6, 99, 100 * 7)
    for x in (0, 3):
        for name in NAMES:
            rows = found[found["x"] == x]
            assert low < rows[name].var() / (rows[f"{name}_err"] ** 2).mean() < high, (x, name)
    far = found[found["x"] == 25]
    assert_agrees(far["excess_A"].mean(), far["excess_A"].sem(), 0, 100)
    assert far["rho_B_err"].isna().all()


@both_kernels
@pytest.mark.parametrize("has_room", [True, False], ids=["kept", "repeated"])
def test_stops_and_extensions_give_the_same_profiles(kernel, has_room, monkeypatch):
    expected = rows_of(job(**USUAL, kernel=kernel, time=1000))
    assert np.nansum(expected["B_by_shell"][expected["t"] == 1000]) > 0
    if not has_room:
        monkeypatch.setattr(cost, "PARKED_GROUPS", 6)
    state = None
    for time, ticks in [(5, 2**40), (30, 50), (30, 2**40), (1e4, 0), (200, 300), (1000, 0)]:
        simulation = started(job(**USUAL, kernel=kernel, time=time))
        if state:
            simulation.restore(state)
        simulation.advance(ticks)
        state = {name: array.copy() for name, array in simulation.state().items()}
    assert_same_rows(simulation.finish(), expected)


@pytest.mark.parametrize("name", ["spreading", "wide_spreading"])
def test_a_checkpoint_without_profiles_goes_on_without_them(name, tmp_path):
    old = read_run(FIXTURES / "format_1" / f"{name}.parquet")
    shutil.copy(FIXTURES / "format_1" / f"{name}.checkpoint", tmp_path / "run.checkpoint")
    today = jobs.successor(old.header.job)
    assert run_job(today, tmp_path / "run.parquet")
    assert_same_rows(read_run(tmp_path / "run.parquet").rows, old.rows)

    fresh, alone = rows_of(today), profiles_of(today, [old.rows])
    assert (len(alone), list(alone)) == (0, list(profiles_of(today, [fresh])))
    pd.testing.assert_frame_equal(*(profiles_of(today, x) for x in ([old.rows, fresh], [fresh])))

    # Even today's job, whose batches may then be repeated from their start.
    longer = started(replace(today, time=10 * today.time))
    longer.restore(read_checkpoint(tmp_path / "run.checkpoint")[1])
    assert not set(PROFILES) & set(longer.finish())


def test_run_files_with_and_without_profiles_are_one_data_set(tmp_path):
    graph = {"graph": "barabasi_albert-m_2", "time": 10}
    made = [job(**USUAL | keys) for keys in ({"time": 100}, {"L": 40}, {"time": 5}, graph)]
    for number, each in enumerate(made):
        run_job(each, tmp_path / f"{number}.parquet")
    paths = sorted(tmp_path.glob("*.parquet"))
    assert len({tuple(pd.read_parquet(path).dtypes.items()) for path in paths}) == 1
    rows = pd.read_parquet(paths).dropna(subset="B_by_shell")
    assert set(zip(rows["L"], rows["t"], strict=True)) == {
        *[(12, 10), (12, 100)],
        *[(40, 10), (40, 100), (40, 1000)],
    }
    assert rows["B_by_shell"].map(sum).tolist() == rows["N_B"].tolist()
    assert_same_rows(read_run(paths[0]).rows, rows_of(made[0]))
    assert api.load_run(paths[0])["B_by_shell"].iloc[-1].shape == (7,)


def test_a_graph_has_no_profiles():
    keys = on(TAILED, **USUAL, time=10)
    assert profiles_of(job(**keys), runs_on(TAILED, 1, **keys)).empty


@pytest.mark.parametrize(("L", "dim"), [(100, 1), (48, 2)])
def test_the_figure_collapses_a_free_particle_onto_the_bell_curve(L, dim):
    keys = {"L": L, "dim": dim, "D_B": 1, "r": 0, "lambda": 0, "rho": 2 / L**dim, "time": 100}
    tables = summarise([runs_of(4, kind="spreading", runs=2000, **keys)], "spreading")
    tables["critical"] = tables["curves"][:1].assign(status="no estimate")
    (result,) = SweepResult("free", "spreading", tables).sets()
    (plot,) = transients._profiles(result)
    early, late = plot.figure.axes[2].containers
    assert (early.get_label(), late.get_label()) == ("$t = 10^{1}$", "$t = 10^{2}$")
    x, y = (np.array(values, float) for values in late[0].get_data())
    errors = np.array([np.ptp(bar[:, 1]) / 2 for bar in late[2][0].get_segments() if len(bar)])
    bell = (dim / (2 * np.pi)) ** (dim / 2) * np.exp(-dim * x**2 / 2)
    count = np.count_nonzero(x < 2)
    assert_agrees(y[:count], errors[:count], bell[:count], samples=32)
