"""Whether the errors of r_c and the exponents cover the truth, on data with known answers.

A pull is (estimate - truth) / error. Its root mean square should be near 1.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is imported

import argparse
import functools
import multiprocessing
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import known_answers
import synthetic

NAMES = list(synthetic.TRUTH)


def timed(points, truth):
    start = time.process_time()
    return known_answers.pulls(points, truth) | {"seconds": time.process_time() - start}


def synthetic_campaign(number, seed):
    points = synthetic.family()[number].campaign(np.random.default_rng([number, seed]))
    return {"case": number} | timed(points, synthetic.TRUTH)


def contact_process(campaign, L_max, columns):
    points = known_answers.contact_points(campaign, L_max, columns)
    return {"case": f"{' '.join(columns)} to {L_max:3}"} | timed(points, known_answers.CONTACT)


def reference_window(sweep, L_min, L_max):
    """The committed points, against all their sizes and against what field theory knows."""
    truth = whole_result(sweep) | (known_answers.EQUAL_RATES if sweep == "equal" else {})
    points = known_answers.reference_points(sweep, L_min, L_max)
    return {"case": f"{sweep} to {L_max}"} | timed(points, {name: truth[name] for name in NAMES})


@functools.cache
def whole_result(sweep):
    return known_answers.summary(known_answers.reference_points(sweep))


def no_transition(number, seed):
    points = synthetic.without_transition(np.random.default_rng([number, seed]), number)
    return known_answers.summary(points)


def rms(values):
    return np.sqrt((values**2).mean())


def show(title, rows, labels=None):
    rows = pd.DataFrame(rows)
    cases = rows.groupby("case")
    table = cases[NAMES].agg(rms).round(2)
    table["r_c_err"] = cases["r_c_err"].median().map("{:.2g}".format)
    table["/ curvature's"] = cases["widening"].median().round(1)
    table = table.join(pd.crosstab(rows["case"], rows["verdict"]))
    print(f"\n{title}: rms pulls\n{table.rename(index=labels or {}).to_string()}")
    print("over all:", rows[NAMES].agg(rms).round(2).to_dict())
    print(f"all estimates together: {rms(rows[NAMES].stack()):.2f}")
    print("worst case:", table[NAMES].max().to_dict())
    print(f"CPU seconds: median {rows['seconds'].median():.1f}, most {rows['seconds'].max():.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["synthetic", "contact", "reference", "none"])
    parser.add_argument("--campaigns", type=int, default=8, help="for each synthetic case")
    parser.add_argument("--first-seed", type=int, default=2000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.campaigns)
    with multiprocessing.Pool() as pool:
        if "synthetic" in arguments.parts:
            cases = dict(enumerate(map(str, synthetic.family())))
            tasks = [(number, seed) for number in cases for seed in seeds]
            show("Synthetic campaigns", pool.starmap(synthetic_campaign, tasks, 1), cases)
        if "contact" in arguments.parts:
            tasks = [
                (campaign, L_max, columns)
                for campaign in [0, 1, 2, 3, None]
                for L_max in (32, 64, 128, 256)
                for columns in (["rho_B", "m", "tau"], ["rho_B"])
            ]
            show("Contact process", pool.starmap(contact_process, tasks, 1))
        if "reference" in arguments.parts:
            windows = [(32, 128), (32, 256), (64, 256), (32, 512), (64, 512), (128, 512)]
            tasks = [(sweep, *ends) for sweep in ("slow_b", "equal", "fast_b") for ends in windows]
            show("Small rings of results/reference", pool.starmap(reference_window, tasks, 1))
        if "none" in arguments.parts:
            rows = pd.DataFrame(pool.starmap(no_transition, [(n, seeds[0]) for n in range(200)]))
            counts = rows.reindex(columns=["r_c", "r_c_curvature"]).count().to_dict()
            print(f"\nEstimates in {len(rows)} campaigns with no transition: {counts}")


if __name__ == "__main__":
    main()
