"""Whether the errors of r_c and the exponents cover the truth, on data with known answers.

A pull is (estimate - truth) / error. Its root mean square should be near 1. The exit status is 1
if one of the bounds that the manual promises fails. The parts `over_realizations` and `spacing`
have no bounds, and run only when they are named.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is imported

import argparse
import functools
import multiprocessing
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from oracles import known_answers, synthetic
from oracles.known_answers import rms
from oracles.realizations import Drawn, linear_pulls, spreading_batches, spreading_pulls

NAMES = list(synthetic.TRUTH)
ORDINARY = [f"ordinary {name}" for name in NAMES]
FAMILIES = {"ordinary": synthetic.family(), "slow": synthetic.slow_family()}


def timed(points, truth):
    start = time.process_time()
    return known_answers.pulls(points, truth) | {"seconds": time.process_time() - start}


def synthetic_campaign(family, number, seed):
    case = FAMILIES[family][number]
    points = case.campaign(np.random.default_rng([number, seed]))
    return {"case": f"{number:2} {case}"} | timed(points, synthetic.TRUTH)


def contact_process(campaign, L_max, columns):
    points = known_answers.contact_points(campaign, L_max, columns)
    return {"case": f"{' '.join(columns)} to {L_max:3}"} | timed(points, known_answers.CONTACT)


def reference_window(sweep, L_min, L_max):
    """The committed points, against all their sizes and against what field theory knows."""
    truth = whole_result(sweep) | (known_answers.EQUAL_RATES if sweep == "equal" else {})
    points = known_answers.reference_points(sweep, L_min, L_max)
    return {"case": f"{sweep}, {L_min} to {L_max}"} | timed(
        points, {name: truth[name] for name in NAMES}
    )


@functools.cache
def whole_result(sweep):
    return known_answers.summary(known_answers.reference_points(sweep))


def no_transition(number, seed):
    points = synthetic.without_transition(np.random.default_rng([number, seed]), number)
    return known_answers.summary(points)


def show(title, rows, columns):
    """`columns` are the pulls that count. Total errors promise nothing where there is no limit."""
    rows = pd.DataFrame(rows).reindex(columns=["case", "verdict", "seconds", *NAMES, *ORDINARY])
    rows.loc[rows["verdict"] == "unconverged", NAMES] = np.nan
    table = np.sqrt((rows[columns] ** 2).groupby(rows["case"]).mean()).round(2)
    print(f"\n{title}: rms pulls")
    print(table.join(pd.crosstab(rows["case"], rows["verdict"])).to_string())
    print("over all:", {name: round(rms(rows[name]), 2) for name in NAMES + ORDINARY})
    print("worst case:", table.max().to_dict())
    print("verdicts:", rows["verdict"].value_counts().to_dict())
    print(f"CPU seconds: median {rows['seconds'].median():.1f}, most {rows['seconds'].max():.1f}")
    return rows


def campaigns(pool, family, seeds):
    tasks = [(family, number, seed) for number in range(len(FAMILIES[family])) for seed in seeds]
    return pool.starmap(synthetic_campaign, tasks, 1)


def ordinary(pool, seeds):
    """Like the other parts, it yields each figure with its name and its bounds."""
    made_up = show("Ordinary corrections", campaigns(pool, "ordinary", seeds), ORDINARY)
    tasks = [
        (campaign, L_max, columns)
        for campaign, columns in enumerate([["rho_B", "m", "tau"]] * 3 + [["rho_B"]])
        for L_max in (32, 64, 128, 256)
    ]
    real = show("Contact process", pool.starmap(contact_process, tasks, 1), ORDINARY)
    rows = pd.concat([made_up, real])
    for name in ORDINARY:
        yield f"rms pull, {name}", rms(rows[name]), 0.8, 1.25
    yield "share called unconverged", (rows["verdict"] == "unconverged").mean(), 0, 0.05
    yield "share with no estimate", (rows["verdict"] == "none").mean(), 0, 0.01


def slow(pool, seeds):
    rows = show("Slow corrections", campaigns(pool, "slow", seeds), NAMES)
    yield "rms pull under slow corrections", rms(rows[NAMES]), 0, 1.4


def reference(pool, _):
    windows = [(32, 128), (32, 256), (64, 256), (32, 512), (64, 512), (128, 512)]
    tasks = [(sweep, *ends) for sweep in ("slow_b", "equal", "fast_b") for ends in windows]
    rows = show("Small rings of results/reference", pool.starmap(reference_window, tasks, 1), NAMES)
    yield "rms pull of small rings against large ones", rms(rows[NAMES]), 0, 1.4
    for sweep in ("slow_b", "fast_b"):
        yield f"{sweep} is unconverged", whole_result(sweep)["verdict"] == "unconverged", 1, 1
    for column, limit in [("beta_over_nu_err_ordinary", 0.008), ("beta_over_nu_err", 0.018)]:
        yield f"{column} at equal rates", whole_result("equal")[column], 0, limit


def none(pool, seeds):
    rows = pd.DataFrame(pool.starmap(no_transition, [(n, seeds[0]) for n in range(200)]))
    yield "estimates in 200 campaigns with no transition", (rows["verdict"] != "none").sum(), 0, 0


# --- Where all r share their realizations, and how the law of tau is told.

FITTED = {
    "power, 16 seeds": Drawn(shift=0.02),
    "power, 8 seeds": Drawn(shift=0.02, seeds=8),
    "psi = 0.5": Drawn(shift=0.02, psi=0.5),
    "psi = 0.3": Drawn(shift=0.02, psi=0.3),
}
# The largest correction to ln rho_B and ln tau, at the smallest size.
CORRECTION = 0.2
# Real spreading runs at equal rates, and their values of r: around r_c of the clean ring, or that
# of large graphs.
ON_A_RING, ON_A_GRAPH = (0.18, 0.2, 0.22), (0.5, 0.535, 0.57)
SPREADING = {
    "factors on r": ({"disorder": "r-uniform_0.5_1.5", "L": 256, "runs": 300}, ON_A_RING),
    "factors on lambda": ({"disorder": "lambda-uniform_0_2", "L": 256, "runs": 500}, ON_A_RING),
    "regular graph": (
        {"graph": "random_regular-degree_6", "L": 8000, "runs": 300, "time": 64},
        ON_A_GRAPH,
    ),
}
ALL_SEEDS = 480


def covariance_alone(campaigns):
    print("Pulls of r_c, 1/nu, beta/nu and z in the linearized form")
    for seeds in (2, 4, 8, 32):
        cases = [Drawn(shift=shift, seeds=seeds) for shift in (0.0, 0.02, 0.1)]
        random = np.random.default_rng(seeds)
        pulls = np.vstack([linear_pulls(case, campaigns, random) for case in cases])
        print(f"{seeds} seeds:", *(f"{rms(each):.2f}" for each in pulls.T), flush=True)


def whole_fit(campaigns):
    print("The whole analysis: tau_scaling, settled z, and pulls with ordinary errors")
    for number, (name, case) in enumerate(FITTED.items()):
        random = np.random.default_rng(number)
        corrections = random.uniform(-CORRECTION, CORRECTION, campaigns)
        rows = pd.DataFrame([replace(case, correction=x).summary(random) for x in corrections])
        truth = {x: synthetic.TRUTH[x] for x in ("r_c", "beta_over_nu", "nu_perp")}
        truth |= {"psi": case.psi} if case.psi else {"z": synthetic.TRUTH["z"]}
        pulls = {
            x: rms((rows[x] - true) / rows.get(f"{x}_err_ordinary", rows[f"{x}_err"]))
            for x, true in truth.items()
            if x in rows
        }
        laws = rows["tau_scaling"].astype(str).value_counts().to_dict()
        settled = (rows["z_verdict"] == "settled").sum()
        print(
            f"{name}: {laws}, {settled},", *(f"{x} {y:.2f}" for x, y in pulls.items()), flush=True
        )


def real_spreading(groups):
    print("Pulls of r_c, eta, delta and z_s in real spreading runs, linearized")
    for name, (keys, rates) in SPREADING.items():
        batches = spreading_batches(ALL_SEEDS, rates, **keys)
        for seeds in (4, 8, 16, 32, 64):
            pulls = spreading_pulls(batches, seeds, groups, np.random.default_rng(seeds))
            print(f"{name}, {seeds} seeds:", *(f"{rms(each):.2f}" for each in pulls.T), flush=True)


def over_realizations(_, seeds):
    campaigns = 2 * len(seeds)
    covariance_alone(20 * campaigns)
    whole_fit(campaigns)
    real_spreading(20 * campaigns)
    return []


# --- How the spacing of five values of r affects the errors, at equal cost.


def with_spacing(step, random, campaigns=5):
    """The swing is the change of ln rho_B at the largest size, from r_c to the outermost r."""
    r_c, L = synthetic.TRUTH["r_c"], max(synthetic.SIZES)
    ends = synthetic.exact(r_c + np.array([-2, 2]) * step, L)["rho_B"]
    found = pd.DataFrame(
        known_answers.summary(
            synthetic.points(random, rates=r_c + step * (np.arange(-2, 3) + offset))
        )
        for offset in random.uniform(-0.5, 0.5, campaigns)
    )
    row = {"swing": np.log(ends[0] / ends[1]) / 2, "estimated": np.mean(found["status"] == "ok")}
    for name in ("r_c", "nu_perp"):
        row[f"error of {name}, %"] = 100 * found[f"{name}_err"].median() / synthetic.TRUTH[name]
    return row


def spacing(*_):
    random = np.random.default_rng(0)
    rows = [with_spacing(step, random) for step in (5e-4, 1e-3, 2e-3, 4e-3, 8e-3)]
    print(pd.DataFrame(rows).round(2).to_string(index=False))
    return []


WITH_BOUNDS = (ordinary, slow, reference, none)
PARTS = {part.__name__: part for part in (*WITH_BOUNDS, over_realizations, spacing)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [part.__name__ for part in WITH_BOUNDS]
    parser.add_argument("parts", nargs="*", default=usual, help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--campaigns", type=int, default=8, help="for each synthetic case")
    parser.add_argument("--first-seed", type=int, default=4000)
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.campaigns)
    with multiprocessing.Pool(arguments.cores) as pool:
        figures = [figure for name in arguments.parts for figure in PARTS[name](pool, seeds)]
    print()
    for name, value, low, high in figures:
        print(f"{'ok  ' if low <= value <= high else 'FAIL'} {name}: {value:.3g} ({low} to {high})")
    sys.exit(not all(low <= value <= high for _, value, low, high in figures))


if __name__ == "__main__":
    main()
