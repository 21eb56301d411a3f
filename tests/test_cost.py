"""What `plan` expects of the vector layouts, and which kernel it points to."""

import numpy as np
import pytest
from helpers import depsim, job

from depsim.jobs import curve_times
from depsim.running.pilot import Pilot, fly


def plan(folder, **keys):
    sweep = {"name": "s", "D_A": 0.5, "D_B": 0.02, "r": 0.6, "seeds": 1} | keys
    (folder / "c.yaml").write_text(f"sweeps: [{sweep}]")
    return depsim("plan", "--no-calibrate", folder / "c.yaml").output


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"kernel": "lanes", "L": 512, "time": 1e9}, "`kernel: wide` would be"),
        ({"L": 2048, "time": 1e9}, "`kernel: lanes` would be"),
        ({"kernel": "wide", "D_B": 0.5, "r": 0.2, "L": 512, "time": 1e9}, "`kernel: lanes` would"),
        ({"kind": "spreading", "L": 512, "time": 1e5, "runs": 10**5}, "runs of each job survive"),
    ],
    ids=str,
)
def test_plan_points_to_the_faster_layout(keys, advice, tmp_path):
    assert advice in plan(tmp_path, **keys)


@pytest.mark.parametrize("kernel", ["lanes", "wide"])
def test_plan_has_no_advice_for_the_fastest(kernel, tmp_path):
    assert "would be" not in plan(tmp_path, kernel=kernel, L=2048, time=1e9)


def test_a_pilot_carries_its_power_law_on():
    times = np.array(curve_times(100))
    pilot = Pilot(np.minimum(times**-0.5, 1), 21, first_seconds=3.0, lane_seconds=2.0)
    lived = 2 * (1e5**0.5 - 10**0.5)  # the integral of survival from t = 10
    found = pilot.seconds(job(kind="spreading", L=10, runs=1000, time=1e5))
    assert found == pytest.approx(10 * 1000 * (3 + 2 * lived), rel=0.01)


@pytest.mark.parametrize("kernel", ["slots", "lanes"])
def test_a_pilot_whose_runs_all_die_expects_nothing_later(kernel):
    keys = {"kind": "spreading", "kernel": kernel, "L": 2000, "r": 5, "lambda": 0, "runs": 1000}
    pilot = fly(job(**keys, time=1e9))
    assert 0 < pilot.seconds(job(**keys, time=1e9)) == pilot.seconds(job(**keys, time=1e3))
