"""How the spacing of five values of r affects the estimates, at equal cost.

The campaigns are those of the tests, from a scaling form with known answers. The swing is the
change of ln rho_B at the largest size from r_c to the outermost r.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import synthetic
from known_answers import summary

CAMPAIGNS = 5


def study(step, random):
    r_c, L = synthetic.TRUTH["r_c"], max(synthetic.SIZES)
    ends = synthetic.exact(r_c + np.array([-2, 2]) * step, L)["rho_B"]
    found = pd.DataFrame(
        summary(synthetic.points(random, rates=r_c + step * (np.arange(-2, 3) + offset)))
        for offset in random.uniform(-0.5, 0.5, CAMPAIGNS)
    )
    row = {"swing": np.log(ends[0] / ends[1]) / 2, "estimated": np.mean(found["status"] == "ok")}
    for name in ("r_c", "nu_perp"):
        row[f"error of {name}, %"] = 100 * found[f"{name}_err"].median() / synthetic.TRUTH[name]
    return row


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    show("Spacing", [study(step, generator) for step in (5e-4, 1e-3, 2e-3, 4e-3, 8e-3)])
