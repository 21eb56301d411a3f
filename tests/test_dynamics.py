import numpy as np
import pandas as pd
from helpers import assert_agrees, job, runs_of

from depsim.analysis import curves, dynamics
from depsim.jobs import curve_times

T = np.array(curve_times(1e4))


def campaign(random, rates=(0.29, 0.298, 0.306), batches=16, kind="decay"):
    """Power laws that bend away from r = 0.3, with noise that wanders along ln t."""
    points = []
    for r in rates:
        noise = np.exp(0.01 * random.standard_normal((len(T), batches)).cumsum(axis=0))
        N_B = 1e4 * (T**-0.4 * np.exp((0.3 - r) * T**0.5))[:, None] * noise
        runs = np.full(N_B.size, 1e6)
        rows = {"t": np.repeat(T, batches), "runs": runs, "alive": runs, "N_B": N_B.ravel()}
        if kind == "spreading":
            rows |= {"alive": runs * rows["t"] ** -0.2 / 2 * noise.ravel(), "rim": 0 * runs}
            rows |= {"x2": rows["N_B"] * rows["t"] ** 1.1 * noise.ravel()}
        points.append((job(kind=kind, r=r, time=1e4), [rows]))
    return dynamics.analyse(curves.summarise(points, kind)["batches"], kind)


def test_errors_cover_the_truth_although_times_are_correlated():
    random = np.random.default_rng(0)
    found = pd.concat(campaign(random, rates=(0.296, 0.305))["critical"] for _ in range(150))
    for name, truth in [("r_c", 0.3), ("theta", 0.4)]:
        covered = ((found[name] - truth).abs() < found[f"{name}_err"]).mean()
        assert_agrees(covered, np.sqrt(0.67 * 0.33 / 150), 0.67)


def test_spreading_exponents_and_local_slopes():
    tables = campaign(np.random.default_rng(0), kind="spreading")
    row, names = tables["critical"].iloc[0], ["r_c", "eta", "delta", "z_s"]
    assert (row["r_low"], row["r_high"]) == (0.298, 0.306)
    assert_agrees(row[names], row[[f"{n}_err" for n in names]], [0.3, -0.4, 0.2, 1.1], 16)
    assert_agrees(tables["slopes"]["z_s"], tables["slopes"]["z_s_err"], 1.1, 16)


def test_no_estimate_is_invented():
    random = np.random.default_rng(0)
    for options, advice in [
        ({"rates": (0.28, 0.29)}, "add r above"),
        ({"batches": 1}, "add seeds"),
    ]:
        row = campaign(random, **options)["critical"].iloc[0]
        assert advice in row["status"]
        assert np.isnan(row["r_c"])


def test_warns_when_spreading_feels_the_boundary():
    runs = [runs_of(1, kind="spreading", L=L, r=0.1, time=100, runs=100) for L in (20, 400)]
    found = dynamics.analyse(curves.summarise(runs, "spreading")["batches"], "spreading")
    small, large = found["exponents"]["warnings"]
    assert "feels the boundary" in small
    assert large == ""
