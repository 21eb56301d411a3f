"""The strategy of `r: auto`, against a made-up model that answers at once."""

import json
import math
import re
import shutil
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
import searching
from helpers import FIXTURES, assert_agrees, depsim
from oracles import synthetic
from oracles.known_answers import summary

from depsim import api
from depsim.analysis.joint import posterior
from depsim.analysis.paper import Bracket
from depsim.config.study import load_study, parse_sweep, resolved_yaml
from depsim.errors import DepsimError
from depsim.jobs import cost
from depsim.search.endings import with_ending
from depsim.search.rounds import (
    MAX_ROUNDS,
    OUT_OF_BUDGET,
    OUT_OF_SEEDS,
    OUT_OF_SIZES,
    PEAK_FOUND,
    Round,
    Search,
    check_limits,
    known_jobs,
    latest_round,
    write_round,
)
from depsim.search.scouts import SCOUT_SIZES
from depsim.search.spending import seconds
from depsim.search.strategy import Strategy
from depsim.steps.search_round import plan_round
from depsim.store.paths import run_path, search_round_path
from depsim.text.notation import with_error, with_errors

USUAL = {"name": "s", "D_A": 0.7, "D_B": 0.3, "r": "auto", "L": [50, 100, 200, 400, 800]}
# The made-up model is priced as the scalar kernel, whose cost the budgets below are chosen for.
USUAL["kernel"] = "slots"
SMALL = {"D_A": 0.1, "D_B": 1, "kernel": "auto", "L": [16, 32, 64, 128]}
R_C = synthetic.TRUTH["r_c"]


def answer(jobs, control):
    """Points whose noise falls with the time spent, as that of real runs does.

    As a function of rho or of lambda, the model has its transition at 1.
    """
    runs = pd.DataFrame(j.model.keys() | {"time": j.time} for j in jobs)
    keys = [key for key in runs if key != "time"]
    runs["noise"] = [np.random.default_rng(list(j.name.encode())).standard_normal() for j in jobs]
    rows = runs.groupby(keys, as_index=False).agg(
        time=("time", "sum"), noise=("noise", lambda x: x.sum() / len(x) ** 0.5)
    )
    r = rows["r"] if control == "r" else R_C / rows[control]
    rho_B, error = synthetic.exact(r, rows["L"])["rho_B"], 0.05 * rows["L"] / rows["time"] ** 0.5
    rows["status"] = "ok"
    return rows.assign(rho_B=rho_B * np.exp(error * rows["noise"]), rho_B_err=rho_B * error)


def sweep_of(**keys):
    return parse_sweep(USUAL | keys, "test")


def rounds(sweep, overrun=0):
    """Each job takes so many times its plan on top of it."""
    planner = Strategy(sweep, *sweep.parameter_sets())
    state, jobs = planner.begin()
    yield state, jobs
    for _ in range(MAX_ROUNDS):
        if state.status:
            break
        state = replace(state, overrun=overrun * seconds(jobs))
        state, more = planner.proceed(state, jobs, answer(jobs, sweep.scan.name))
        assert more[: len(jobs)] == jobs
        assert len(set(more)) == len(more)
        yield state, (jobs := more)


def run(**keys):
    return list(rounds(sweep_of(**keys)))[-1]


def config(folder, top=None, **keys):
    study = {"results": str(folder / "results"), "sweeps": [USUAL | keys]} | (top or {})
    (folder / "c.yaml").write_text(json.dumps(study))
    return folder / "c.yaml"


def plan(folder, top=None, **keys):
    return depsim("plan", "--no-calibrate", config(folder, top, **keys))


def store(results, sweep, number, state, jobs):
    names = [job.name for job in jobs]
    stored = Round(resolved_yaml([sweep]), [asdict(state)], names, bool(state.status))
    write_round(search_round_path(results, sweep.name, number), stored)


@pytest.mark.parametrize("rho", [0.8, 3, 8])
@pytest.mark.slow
def test_reaches_the_target_wherever_r_c_lies_below_mean_field(rho):
    state, jobs = run(target_error=0.003, rho=rho)
    assert state.status == "ok"
    assert state.r_c_err <= 0.003
    assert_agrees(state.r_c, state.r_c_err, R_C)
    assert max(abs(job.model.r - state.r_c) for job in jobs if job.model.L == 800) < 0.04


def test_without_a_goal_it_ends_at_one_percent():
    state, _ = run()
    assert (state.status, state.r_c_err <= 0.01 * state.r_c) == ("ok", True)
    assert_agrees(state.r_c, state.r_c_err, R_C)


@pytest.mark.slow
def test_finds_a_critical_density():
    state, jobs = run(r=0.3, rho="auto", target_error=0.01)
    assert (state.status, state.r_c_err <= 0.01) == ("ok", True)
    assert_agrees(state.r_c, state.r_c_err, 1)
    assert all(job.model.particles / job.model.L == job.model.rho for job in jobs)


def test_sizes_below_L_min_are_neither_run_nor_fitted():
    state, jobs = run(target_error=0.01, L_min=200)
    assert state.status == "ok"
    assert {job.model.L for job in jobs} - set(SCOUT_SIZES[1]) == {200, 400, 800}


@pytest.mark.parametrize("hours", [0.1, pytest.param(1.0, marks=pytest.mark.slow)])
def test_keeps_to_a_budget(hours):
    state, jobs = run(core_hours=hours)
    spent = seconds(jobs) / 3600
    assert state.status == OUT_OF_BUDGET
    assert spent <= hours
    assert hours < 1 or spent > 0.7 * hours


@pytest.mark.slow
def test_also_if_its_populations_overrun_their_plan():
    *_, (state, jobs) = rounds(sweep_of(core_hours=0.3), overrun=2)
    assert (state.status, state.r_c is None) == (OUT_OF_BUDGET, False)
    assert 3 * seconds(jobs) <= 0.3 * 3600 < state.seconds_needed


def ended(sweep, state, **cells):
    row = {"status": "ok", "advice": "Add L = 800.", "r_c_err": state.r_c_err} | cells
    return with_ending(row, state, sweep)


@pytest.mark.parametrize(
    ("keys", "gain"),
    [({"core_hours": 0.1}, "to add L ="), ({"core_hours": 0.05, "L": [20, 50, 120]}, "an error")],
)
@pytest.mark.slow
def test_a_spent_budget_names_one_that_does_what_it_promises(keys, gain):
    sweep = sweep_of(**keys)
    *_, (before, _), (state, jobs) = rounds(sweep)
    row = ended(sweep, state)
    assert gain in row["search"]
    # Advice to add a size would change nothing while the search has one left to run.
    assert ("Add L" in row["advice"]) == (state.sizes == len(sweep.L))
    hours = float(re.search(r"core_hours to ([\d.]+)", row["advice"])[1])
    richer = sweep_of(**keys | {"core_hours": hours})
    planner = Strategy(richer, *richer.parameter_sets())
    after, more = planner.proceed(before, jobs, answer(jobs, "r"))
    assert not after.status
    if state.next_size:
        assert state.next_size in {job.model.L for job in more} - {job.model.L for job in jobs}
    else:
        assert seconds(more) == pytest.approx(state.seconds_needed, rel=0.1)
        assert state.forecast_error < state.r_c_err


def test_a_search_whose_last_fit_fails_shows_its_last_estimate():
    sweep = sweep_of(core_hours=0.1)
    *_, (before, jobs), _ = rounds(sweep)
    flat = answer(jobs, "r").assign(rho_B=0.5)
    state, _ = Strategy(sweep, *sweep.parameter_sets()).proceed(before, jobs, flat)
    row = ended(sweep, state, status="there is no transition: widen the range of r")
    assert f"last estimate was r_c = {with_error(before.r_c, before.r_c_err)}" in row["status"]
    assert "raise core_hours to" in row["advice"]
    assert "widen" not in row["status"] + row["advice"]


def test_a_search_that_stopped_early_still_says_that_S_n_drifts():
    state = Search(0.3, sizes=3, status=OUT_OF_BUDGET, r_c_err=0.01)
    sweep = sweep_of(core_hours=0.1)
    row = ended(sweep, state, S_n_finding="S_n rises.", advice="S_n rises. Add L = 800.")
    assert row["advice"] == "S_n rises. The budget is spent: raise core_hours to go on."


def test_a_search_that_found_its_peak_is_plainly_ok():
    sweep = sweep_of(target_error=0.01)
    assert ended(sweep, Search(0.3, status=PEAK_FOUND, r_c_err=0.001))["search"] == "ok"


@pytest.mark.slow
def test_spends_better_than_on_all_points_alike(monkeypatch):
    """At equal cost, and on data without noise, which alone would move an error by a fifth."""
    jobs = [job for job in run(core_hours=1.0)[1] if job.model.L % 50 == 0]
    firsts = [job for job in jobs if job.seed == 0]
    seeds = range(math.ceil(seconds(jobs) / seconds(firsts)))

    def error(jobs, seed):
        monkeypatch.setattr(posterior, "SEED", seed)
        points = answer(jobs, "r")
        factor = synthetic.exact(points["r"], points["L"])["rho_B"] / points["rho_B"]
        points[["rho_B", "rho_B_err"]] = points[["rho_B", "rho_B_err"]].mul(factor, axis=0)
        return summary(points)["r_c_err"]

    evenly = [replace(job, seed=seed) for job in firsts for seed in seeds]
    assert sum(error(jobs, seed) - error(evenly, seed) for seed in range(3)) < 0


@pytest.mark.slow
def test_a_hopeless_target_ends():
    state, _ = run(target_error=1e-9, L=[50, 200, 800])
    assert state.status in (OUT_OF_SEEDS, OUT_OF_SIZES)


def test_scouts_move_on_until_they_reach_the_active_phase():
    sweep = sweep_of(r=0.05, core_hours=1, **{"lambda": "auto"})
    states = []
    for state, _ in rounds(sweep):
        states.append(state)
        if not state.scouting:
            break
    assert 5 * states[0].centre < 1
    assert abs(states[-1].centre - 1) < states[-1].width


@pytest.mark.parametrize("share", [0.3, 0.1])
def test_scouts_are_not_misled_by_curvature_in_the_absorbing_phase(share):
    """As in real runs, rho_B falls there as L^(-1/2) and may bend either way."""
    sweep = sweep_of(target_error=0.01)
    planner = Strategy(sweep, *sweep.parameter_sets())
    first, jobs = planner.begin()
    r_c, points = share * first.centre, pd.DataFrame(job.model.keys() for job in jobs)
    power = 0.5 / (1 + (r_c / points["r"]) ** 8)
    bend = 0.03 * (0.85 - points["r"] / first.centre) * np.log(points["L"] / 36) ** 2
    rho_B, points["status"] = points["L"] ** -power * np.exp(bend), "ok"
    state, _ = planner.proceed(first, jobs, points.assign(rho_B=rho_B, rho_B_err=rho_B / 2000))
    if r_c > points["r"].min():
        assert abs(state.centre - r_c) < state.width
    else:
        assert (state.scouting, 0.2 * state.centre < r_c < state.centre) == (True, True)


@pytest.mark.parametrize("offset", [-0.001, 0.001])
def test_a_grid_whose_middle_is_clearly_in_one_phase_moves_to_the_other(offset):
    sweep = sweep_of(target_error=0.01)
    planner, search = Strategy(sweep, *sweep.parameter_sets()), Search(0.3, 0.03, 3)
    up = planner._further(search, Bracket(0.3 + offset, math.nan, True))
    down = planner._further(search, Bracket(math.nan, 0.3 + offset, True))
    assert (up.centre, down.centre) == pytest.approx((0.33, 0.27), abs=0.002)


def test_a_dilute_system_gets_wider_scouts_and_no_endless_search_for_lambda(tmp_path):
    assert "at L = 204, 612, 1836" in plan(tmp_path, rho=0.02, core_hours=9).output
    refused = plan(tmp_path, rho=0.1, r=0.5, target_error=0.1, **{"lambda": "auto"})
    assert (refused.exit_code, "no lambda is active" in refused.output) == (1, True)


def test_scouts_are_sized_to_the_budget():
    def first(hours):
        return next(rounds(sweep_of(**SMALL, core_hours=hours)))[1]

    for hours in (0.05, 0.1, 0.2):
        assert 0 < seconds(first(hours)) <= 3600 * hours / 3
    assert first(10) == next(rounds(sweep_of(**SMALL, target_error=0.01)))[1]


@pytest.mark.parametrize(
    "keys", [SMALL, {"D_B": [0.3, 0.5]}, {"dim": 2, "L": [8, 16, 32]}], ids=str
)
def test_plan_refuses_a_budget_that_gives_no_estimate_and_names_the_least(tmp_path, keys):
    refused = plan(tmp_path, **keys, core_hours=0.001)
    least = max(map(float, re.findall(r"raise it to at least ([\d.]+)", refused.output)))
    accepted = plan(tmp_path, **keys, core_hours=least)
    assert (refused.exit_code, accepted.exit_code) == (1, 0)
    assert "its first round has 18 scouts, with r from" in accepted.output
    assert re.search(r"total +(18|36) ", accepted.output)
    assert plan(tmp_path, **keys, core_hours=0.9 * least).exit_code == 1
    assert not (tmp_path / "results").exists()


def test_the_least_budget_gives_an_estimate_and_less_runs_nothing_but_still_loads():
    state, jobs = run(core_hours=1e-4)
    assert not jobs
    state, jobs = run(core_hours=re.search(r"at least ([\d.]+)", state.status)[1])
    assert_agrees(state.r_c, state.r_c_err, R_C)


def refuse_above(monkeypatch, rho):
    def check(job):
        if job.model.rho > rho:
            raise DepsimError("the kernel objects")

    monkeypatch.setattr(cost, "check_feasible", check)


def test_a_search_passes_the_checks_of_listed_jobs(tmp_path, monkeypatch):
    """When the config is read, when `plan` shows the scouts, and in each round."""
    crowded = {"lambda": 0.2, "r": 1, "rho": "auto", "core_hours": 10}
    assert "past the limit of 17;" in plan(tmp_path, {"max_jobs": 17}, **crowded).output
    refuse_above(monkeypatch, 4.9)
    with pytest.raises(DepsimError, match="sweep 's': the kernel objects"):
        load_study([config(tmp_path, **crowded)])
    refuse_above(monkeypatch, 10)
    assert re.search("needs rho = .*, where the kernel objects", plan(tmp_path, **crowded).output)
    refuse_above(monkeypatch, 0.9)
    state, jobs = run(r=0.05, rho="auto", target_error=0.01)
    assert "where the kernel objects" in state.status
    assert 0 < max(job.model.rho for job in jobs) <= 0.9


def test_later_rounds_keep_to_the_limit_of_memory(tmp_path):
    keys = {"r": 0.3, "rho": "auto", "core_hours": 1}
    sweep = sweep_of(**keys)
    dense = sweep.job(*sweep.parameter_sets(), 1e4, 800, 0)
    store(tmp_path / "results", sweep, 0, Search(1e4, 1, 3), [dense])
    study = load_study([config(tmp_path, {"max_memory_mb": cost.memory_mb(dense) - 1}, **keys)])
    with pytest.raises(DepsimError, match="raise max_memory_mb"):
        check_limits(study, sweep)


@pytest.fixture(scope="module")
def spent():
    sweep = sweep_of(core_hours=0.1)
    return sweep, list(rounds(sweep))


@pytest.mark.parametrize(
    ("edit", "goes_on"),
    [
        ({"core_hours": 5}, True),
        ({"core_hours": 5, "target_error": 0.01}, True),
        ({"core_hours": 5, "D_B": [0.3, 0.5]}, True),
        ({"core_hours": 5, "L": [*USUAL["L"], 1600]}, True),
        ({"core_hours": 5, "time": 1e6}, False),
        ({"core_hours": 5, "kernel": "lanes"}, False),
        ({"core_hours": 5, "L": USUAL["L"][1:]}, False),
        ({"core_hours": 5, "D_B": 0.5}, False),
    ],
    ids=str,
)
def test_an_edited_search_keeps_its_runs_while_they_are_its_own(tmp_path, spent, edit, goes_on):
    before, every = spent
    for number, (state, jobs) in enumerate(every):
        store(tmp_path, before, number, state, jobs)
    for job in jobs:
        run_path(tmp_path, job).parent.mkdir(parents=True, exist_ok=True)
        run_path(tmp_path, job).touch()
    sweep = sweep_of(**{"time": before.time | {1600: 1e8}} | edit)
    for _ in range(2):  # as after an interruption
        search_round_path(tmp_path, "s", 0).unlink()  # Snakemake does so before it plans the round
        plan_round(sweep, tmp_path, 0)
        own = {job for job in jobs if job.model.L in USUAL["L"]}
        assert own & set(known_jobs(tmp_path, sweep)) == (own if goes_on else set())
        assert not latest_round(tmp_path, sweep).done


def test_a_lowered_budget_or_aim_drops_the_runs_that_it_does_not_want(tmp_path, spent):
    before, every = spent
    for number, (state, jobs) in enumerate(every):
        store(tmp_path, before, number, state, jobs)
    lowered, content = sweep_of(core_hours=seconds(jobs) / 3601), sweep_of(target_error=1)
    plan_round(lowered, tmp_path, 0)
    assert set(every[0][1]) < set(known_jobs(tmp_path, lowered)) < set(jobs)
    plan_round(content, tmp_path, 0)
    assert {job.model.L for job in known_jobs(tmp_path, content)} == set(SCOUT_SIZES[1])


def test_a_released_search_keeps_its_scouts_under_a_new_budget(tmp_path):
    folder = shutil.copytree(FIXTURES / "format_1" / "study", tmp_path / "study")
    path, results = folder / "config" / "config.yaml", folder / "results"
    begun = known_jobs(results, *load_study([path]).sweeps)
    path.write_text(
        path.read_text().replace("seeds: 1", f"seeds: 1, core_hours: {seconds(begun) / 3590}")
    )
    (sweep,) = load_study([path]).sweeps
    plan_round(sweep, results, 0)
    assert known_jobs(results, sweep) == begun


def test_released_searches_that_their_scouts_stopped_go_on(tmp_path):
    """One could not pay for them, and one for nothing more."""
    poor, richer = sweep_of(**SMALL, core_hours=0.05), sweep_of(**SMALL, core_hours=0.1)
    first, scouts = next(rounds(sweep_of(**SMALL, target_error=0.01)))
    store(tmp_path, poor, 0, replace(first, status=OUT_OF_BUDGET), [])
    assert latest_round(tmp_path, poor) is None
    store(
        tmp_path,
        sweep_of(**SMALL, core_hours=0.06),
        1,
        Search(0.2, 0.1, 3, 1, OUT_OF_BUDGET),
        scouts,
    )
    plan_round(richer, tmp_path, 0)
    assert (known_jobs(tmp_path, richer), latest_round(tmp_path, richer).done) == (scouts, False)


@pytest.mark.slow
def test_three_minutes_give_an_estimate(tmp_path):
    (sweep,) = load_study([config(tmp_path, **SMALL, core_hours=0.05)]).sweeps
    (found,) = searching.finish(tmp_path / "results", sweep).searches
    assert found["r_c_err"] < 0.05 * found["r_c"]
    assert seconds(known_jobs(tmp_path / "results", sweep)) <= 180


@pytest.mark.slow
def test_lambda_c_reaches_every_output(tmp_path):
    """r = 0.1921 is the paper's r_c at lambda = 1."""
    keys = SMALL | {"D_A": 0.5, "D_B": 0.5, "r": 0.1921, "lambda": "auto", "core_hours": 0.04}
    path, results = config(tmp_path, **keys), tmp_path / "results"
    searching.finish(results, *load_study([path]).sweeps)
    shown = depsim("partial", path).output
    (found,) = api.load_table("s", "critical", results / "partial").to_dict("records")
    assert_agrees(found["lambda_c"], found["lambda_c_err"], 1)
    assert found["lambda_c_err"] < 0.25
    assert (found["r"], math.isnan(found["lambda"]), "r_c" in found) == (0.1921, True, False)
    assert (
        with_errors(found["lambda_c"], found["lambda_c_err_ordinary"], found["lambda_c_err"])
        in shown
    )
    assert pd.read_csv(results / "partial" / "table_II.csv")["lambda_c_both_errors"][0] in shown
    assert r"\lambda_c" in (results / "partial" / "table_II.tex").read_text()
    assert "\u03bb<sub>c</sub>" in (results / "partial" / "report.html").read_text()
    again = api.analyse(api.load_table("s", "points", results / "partial"))["critical"]
    assert again["lambda_c"].item() == pytest.approx(found["lambda_c"])
