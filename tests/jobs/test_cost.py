"""Which kernel a job gets, and what `plan` and the queue expect it to cost."""

import re

import numpy as np
import pytest
from helpers import depsim, job

from depsim.jobs import cost
from depsim.jobs.job import curve_times
from depsim.runner import timing
from depsim.runner.timing import Pilot, fly
from depsim.store.checkpoints import write_checkpoint
from depsim.store.header import Header
from depsim.store.paths import checkpoint_path, run_path
from depsim.workflow import simulations


def plan(folder, **keys):
    sweep = {"name": "s", "D_A": 0.5, "D_B": 0.02, "r": 0.6, "seeds": 1} | keys
    (folder / "c.yaml").write_text(f"sweeps: [{sweep}]")
    return depsim("plan", "--no-calibrate", folder / "c.yaml").output


@pytest.mark.parametrize(
    ("keys", "kernel"),
    [
        ({"L": 2048}, "lanes"),
        ({"L": 256, "D_B": 0.02, "r": 0.6}, "wide"),
        ({"L": 2048, "saved_configs": 100}, "slots"),
        ({"L": 64, "graph": "complete", "kernel": "site_lists", "saved_configs": 100}, "wide"),
        ({"L": 2048, "kind": "decay", "runs": 1}, "slots"),
        ({"L": 2048, "kind": "decay", "runs": 512}, "lanes"),
        ({"L": 2048, "kind": "decay", "runs": 512, "D_A": 0, "D_B": 0}, "slots"),
        ({"L": 2048, "kind": "spreading", "runs": 10**5}, "wide"),
    ],
    ids=str,
)
def test_a_job_gets_the_cheapest_kernel_that_is_right_for_it(keys, kernel):
    assert cost.kernel_for(job(**keys)) == kernel


def test_plan_prices_a_precision_by_its_inverse_square_and_a_time_caps_it(tmp_path):
    def hours(**keys):
        return float(re.search(r"^total +1 +([\d.]+)", plan(tmp_path, L=4096, **keys), re.M)[1])

    assert hours(precision="0.005%") == pytest.approx(4 * hours(precision="0.01%"), rel=0.05)
    assert hours(precision="0.01%", time=1e9) == hours(time=1e9) < hours(precision="0.01%")
    assert hours() == hours(precision="0.5%")


def test_a_request_follows_what_the_checkpoint_says_is_left(tmp_path):
    long = job(L=4096, time=None, precision=1e-4)
    run, planned = run_path(tmp_path, long), cost.duration(long)

    def minutes(fraction, covered):
        write_checkpoint(checkpoint_path(run), Header(long.name, fraction, 1, covered=covered), {})
        return simulations.minutes(long, run) - simulations.EXTRA_MINUTES

    whole = minutes(0, 0)
    assert whole == pytest.approx(simulations.TIME_FACTOR * cost.seconds(long) / 60, rel=0.01)
    assert minutes(0.75, 0.75 * planned) == pytest.approx(whole / 4, rel=0.01)
    assert minutes(0.25, planned) == pytest.approx(3 * whole, rel=0.01)  # it has overrun its plan


def test_a_pilot_carries_its_power_law_on():
    times = np.array(curve_times(100))
    pilot = Pilot(np.minimum(times**-0.5, 1), 21, first_seconds=3.0, lane_seconds=2.0)
    lived = 2 * (1e5**0.5 - 10**0.5)  # the integral of survival from t = 10
    found = pilot.seconds(job(kind="spreading", L=10, runs=1000, time=1e5, kernel="slots"))
    assert found == pytest.approx(10 * 1000 * (3 + 2 * lived), rel=0.01)


@pytest.mark.parametrize("kernel", ["slots", "lanes"])
def test_a_pilot_whose_runs_all_die_expects_nothing_later(kernel):
    keys = {"kind": "spreading", "kernel": kernel, "L": 2000, "r": 5, "lambda": 0, "runs": 1000}
    pilot = fly(job(**keys, time=1e9))
    assert 0 < pilot.seconds(job(**keys, time=1e9)) == pilot.seconds(job(**keys, time=1e3))


def test_each_dimension_is_timed_for_itself(monkeypatch):
    monkeypatch.setattr(timing, "slowness", lambda job, inputs: 10.0 * job.model.dim)
    ring, square = job(L=64), job(L=8, dim=2)
    expected = [10 * cost.seconds(ring), 20 * cost.seconds(square)]
    assert timing.calibrated_seconds([ring, square]) == expected
