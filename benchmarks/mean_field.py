"""Seconds for one mean-field r_c."""

from statistics import median

from common import cpu_seconds, show

from depsim.theory.clusters import Medium
from depsim.theory.mean_field import critical_point

CASES = {
    "one site, converged": (0.25, 1, None),
    "one site, D_B = 0.02, converged": (0.02, 1, None),
    "two sites, cutoff 10": (0.25, 2, 10),
    "two sites, converged": (0.25, 2, None),
}


def seconds(D_B, sites, cutoff):
    medium = Medium(0.5, D_B, 1.0, 1.0, 1)
    return median(cpu_seconds(critical_point, medium, sites, cutoff) for _ in range(3))


if __name__ == "__main__":
    show("D_A = 0.5", [{"case": name, "seconds": seconds(*case)} for name, case in CASES.items()])
