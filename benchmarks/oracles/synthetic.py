"""Campaigns with known answers."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

TRUTH = {"r_c": 0.3125, "beta_over_nu": 0.35, "z": 1.9, "nu_perp": 2.1, "m": 1.12}
SIZES = (200, 500, 1000, 2000, 4000)
RATES = (0.309, 0.311, 0.313, 0.315, 0.317)
# The design of a real campaign.
PRECISE = {"sizes": (32, 64, 128, 256, 512, 1024), "noise": 4e-4, "noise_power": 0.8}
PRECISE |= {"correlation": 0.7}
PARAMETERS = {"D_A": 0.7, "D_B": 0.3, "rho": 1.0, "lambda": 1.0, "dim": 1}


def levelling(x):
    """Levels off in the active phase and falls as 1/L in the absorbing one."""
    beta = TRUTH["beta_over_nu"] * TRUTH["nu_perp"]
    shape = (np.hypot(2 * x, 1) - 2 * x) ** beta * (1 + np.logaddexp(0, 8 * x - 4)) ** (
        2 * beta - TRUTH["nu_perp"]
    )
    return shape, np.exp(-5 * np.arcsinh(x)), 0.1 * np.tanh(x)


def lopsided(x):
    """Steep on the absorbing side, with a lifetime that explodes on the active one."""
    return np.logaddexp(0, 1 - 4 * x) ** 0.8, np.exp(-7 * x + 4 * x**2), 0.1 * np.expm1(2.5 * x)


def saturating(x):
    """Flat on both sides, with a moment ratio that has a peak."""
    return 1 - 0.6 * np.tanh(2.5 * x), 1 / (1 + 3 * x + 3 * x**2), 0.3 * x / (1 + 6 * x**2)


def exact(r, L, correction=0.0, shapes=levelling):
    rho_B, tau, m = shapes((r - TRUTH["r_c"]) * L ** (1 / TRUTH["nu_perp"]))
    return {
        "rho_B": 0.9 * L ** -TRUTH["beta_over_nu"] * rho_B * (1 + correction / L),
        "tau": 0.3 * L ** TRUTH["z"] * tau,
        "m": TRUTH["m"] + m + 2 / L,
    }


def grid(rates, sizes):
    """r and L of each point. `rates` may be a function of L."""
    return np.array([(r, L) for L in sizes for r in (rates(L) if callable(rates) else rates)]).T


def measured(random, r, L, values, seeds=12, noise=0.003, correlation=0.0):
    """Means and errors from so many noisy seeds."""
    columns = PARAMETERS | {"r": r, "L": L}
    # As in real runs, the noise grows towards the absorbing side.
    growth = np.exp(np.tanh((r - TRUTH["r_c"]) * np.sqrt(L)))
    draws = [random.standard_normal((seeds, len(r))) for _ in values]
    if correlation:  # an active spell raises rho_B and tau, and lowers m
        common = np.sqrt(correlation) * random.standard_normal((seeds, len(r)))
        own = np.sqrt(1 - correlation)
        draws = [own * x + sign * common for x, sign in zip(draws, (1, 1, -1), strict=True)]
    for (name, value), share, x in zip(values.items(), (1, 5, 0.3), draws, strict=True):
        samples = value * (1 + noise * share * growth * np.sqrt(seeds) * x)
        columns |= {name: samples.mean(0), f"{name}_err": samples.std(0, ddof=1) / np.sqrt(seeds)}
    return pd.DataFrame(columns)


def points(random, seeds=12, rates=RATES, sizes=SIZES, noise=0.003, correction=0.0):
    r, L = grid(rates, sizes)
    return measured(random, r, L, exact(r, L, correction), seeds, noise)


# How a correction depends on w = (L / L_min)^-omega, on x and on L / L_min. The fit assumes none
# of the last three.
FORMS = {
    "power": lambda w, x, size: w,
    "two powers": lambda w, x, size: 2 * w - w**1.6,
    "logarithm": lambda w, x, size: w * (1 + np.log(size) / 3),
    "shift": lambda w, x, size: w * np.cos(3 * x + 0.5) / np.cos(0.5),
}
# Which observables a correction reaches, as its factor on (rho_B, tau, m).
REACHES = {"rho_B": (1, 0, 0), "all": (1, -1, 0.2), "together": (1, 1, -0.2)}


@dataclass(frozen=True)
class Case:
    """Campaigns whose correction to scaling is `size` at the smallest L."""

    shapes: object = levelling
    size: float = 0.0
    omega: float = 1.0
    form: str = "power"
    reach: str = "rho_B"
    sizes: tuple = SIZES
    seeds: int = 12
    noise: float = 0.003  # at the smallest L
    noise_power: float = 0.0  # of L
    correlation: float = 0.0
    columns: tuple = ("rho_B", "tau", "m")

    def __str__(self):
        correction = f"{self.size:+.0%} {self.form}, omega {self.omega}, on {self.reach}"
        data = f"{'+'.join(self.columns)} from {self.sizes[0]}, {self.seeds} seeds"
        data += ", correlated" if self.correlation else ""
        data += ", precise" if self.noise_power else ""
        return f"{self.shapes.__name__}; {correction if self.size else 'no correction'}; {data}"

    def values(self, r, L):
        x, size = (r - TRUTH["r_c"]) * L ** (1 / TRUTH["nu_perp"]), L / L.min()
        change = self.size * FORMS[self.form](size**-self.omega, x, size)
        values = exact(r, L, shapes=self.shapes)
        for name, share in zip(values, REACHES[self.reach], strict=True):
            values[name] = values[name] * (1 + share * change)
        return values

    def campaign(self, random):
        spread = (SIZES[-1] / self.sizes[-1]) ** (1 / TRUTH["nu_perp"])
        r, L = grid(TRUTH["r_c"] + (np.array(RATES) - TRUTH["r_c"]) * spread, self.sizes)
        values, size = self.values(r, L), L / L.min()
        noise = self.noise * size**self.noise_power
        table = measured(random, r, L, values, self.seeds, noise, self.correlation)
        absent = [name for name in values if name not in self.columns]
        return table.drop(columns=[name + end for name in absent for end in ("", "_err")])


def with_factors(r, L, shapes, rho_B, tau, x, m):
    """The exact values, with a factor on each power of L and a term added to m."""
    values = exact(TRUTH["r_c"] + (r - TRUTH["r_c"]) * x, L, shapes=shapes)
    return {"rho_B": values["rho_B"] * rho_B, "tau": values["tau"] * tau, "m": values["m"] + m}


@dataclass(frozen=True)
class Logarithms(Case):
    """As at an upper critical dimension: each power of L has a power of ln L beside it."""

    def __str__(self):
        return f"{self.shapes.__name__}; (ln L)^{self.size:+g}; from {self.sizes[0]}"

    def values(self, r, L):
        factor = (np.log(L) / np.log(L.max())) ** self.size
        return with_factors(
            r, L, self.shapes, factor, factor**-2, factor, self.size / 2 / np.log(L)
        )


# What small lattices show before a crossover to TRUTH.
EARLY = {"beta_over_nu": 0.2, "z": 2.1, "nu_perp": 1.8, "m": 1.08}


@dataclass(frozen=True)
class Crossover(Case):
    """Halfway at `size` times the largest L. What is left of it falls as L^-omega."""

    def __str__(self):
        where = f"crossover at {self.size:g} of the largest L, omega {self.omega}"
        return f"{self.shapes.__name__}; {where}; from {self.sizes[0]}"

    def values(self, r, L):
        left = (self.size * L.max() / L) ** self.omega
        early = (1 + left) ** (-1 / self.omega)  # proportional to L at first, and 1 in the end
        return with_factors(
            *(r, L, self.shapes),
            rho_B=early ** (TRUTH["beta_over_nu"] - EARLY["beta_over_nu"]),
            tau=early ** (EARLY["z"] - TRUTH["z"]),
            x=early ** (1 / EARLY["nu_perp"] - 1 / TRUTH["nu_perp"]),
            m=(EARLY["m"] - TRUTH["m"]) * left / (1 + left),
        )


def slow_family():
    """Each case once evenly measured, and once precise on small rings."""
    powers = itertools.product((0.1, -0.1, 0.3, -0.3), (0.1, 0.2, 0.3))
    turns = map(itertools.cycle, (["power", "shift", "two powers", "power"], REACHES))
    cases = [
        Case(size=size, omega=omega, form=form, reach=reach)
        for (size, omega), form, reach in zip(powers, *turns, strict=False)
    ]
    cases += [Logarithms(size=power) for power in (0.125, -0.125, 0.33, -0.33)]
    cases += [Crossover(size=at, omega=omega) for at in (0.03, 0.2, 1) for omega in (0.5, 1)]
    shapes = itertools.cycle([levelling, lopsided, saturating, lopsided, levelling])
    return [replace(case, shapes=next(shapes), **data) for case in cases for data in ({}, PRECISE)]


def family():
    return _evenly_measured() + _precise_on_small_rings()


def _evenly_measured():
    """Each size, sign and omega of a correction, while all else takes its values in turn."""
    corrections = [(0.0, 1.0)] * 6 + list(
        itertools.product((0.05, -0.05, 0.2, -0.2), (0.4, 0.6, 1.0, 2.0))
    ) * 2
    others = {
        "shapes": [levelling, lopsided, saturating],
        "form": ["power", "two powers", "power", "logarithm", "shift"],
        "reach": ["rho_B", "all", "rho_B", "together", "all", "rho_B", "together"],
        "sizes": [SIZES, (32, 64, 128, 256, 512, 1024), SIZES, (50, 100, 200, 400), SIZES],
        "seeds": [12, 4],
        "correlation": [0.0, 0.0, 0.7],
        "columns": [("rho_B", "tau", "m")] * 5 + [("rho_B", "m"), ("rho_B",)],
    }
    random = np.random.default_rng(0)
    shuffled = {
        key: random.permutation(np.resize(np.arange(len(values)), len(corrections)))
        for key, values in others.items()
    }
    return [
        Case(size=size, omega=omega, **{key: others[key][shuffled[key][i]] for key in others})
        for i, (size, omega) in enumerate(corrections)
    ]


def _precise_on_small_rings():
    """As in a real campaign. Such data may see a correction of 2%, or take it for none."""
    corrections = [(0.0, 1.0), *itertools.product((0.02, -0.02, 0.2, -0.2), (0.4, 1.0))]
    turns = map(itertools.cycle, ([levelling, lopsided, saturating], FORMS, ["all", "together"]))
    return [
        Case(shapes, size, omega, form, reach, **PRECISE)
        for (size, omega), shapes, form, reach in zip(corrections, *turns, strict=False)
    ]


def without_transition(random, number):
    """21 values of r that all lie in one phase, in one of five ways."""
    r, L = grid(np.linspace(0.1, 0.2, 21), (50, 100, 200, 400, 800))
    one = np.ones_like(r)
    rho_B, tau, m = [
        (0.5 * one, np.nan * one, np.nan * one),  # flat
        (0.7 - 2 * r, np.nan * one, 1 + 3 / L),  # active
        ((0.7 - 2 * r) * (1 + 40 * r / L), np.exp(L**0.4 * (1 - r)), 1 + 20 * r / L),
        (1 / (r * L), 5 / r, 1.5 - r),  # absorbing
        exact(r + 0.085, L).values(),  # active, and close to a transition
    ][number % 5]
    return measured(random, r, L, {"rho_B": rho_B, "tau": tau, "m": m}, seeds=4)


def on_one_side(random, name, side, gap):
    """One observable around r_c = 1 with nu = 2, measured only below (-1) or above (1) it.

    The nearest r lies `gap` widths of the largest size's critical region from r_c.
    """
    sizes = (256, 512, 1024, 2048, 4096)
    r, L = grid(1 + side * np.geomspace(gap / sizes[-1] ** 0.5, 0.75, 10), sizes)
    x = (1 - r) * L**0.5
    value = L ** {"tau": 0.5, "rho_B": -0.5}[name] / (np.hypot(x, 1) + x)
    noisy = value * (1 + 0.01 * random.standard_normal(len(r)))
    return pd.DataFrame({"r": r, "L": L, name: noisy, f"{name}_err": 0.01 * value})


def with_S_n(table, random, law=np.ones_like, noise=0.005):
    """`law` is S_n at r_c against L / L_min. As in real runs, it depends a little on r."""
    x = (table["r"] - TRUTH["r_c"]) * table["L"] ** (1 / TRUTH["nu_perp"])
    S_n = law(table["L"] / table["L"].min()) * np.exp(0.2 * x)
    noisy = S_n * (1 + noise * random.standard_normal(len(table)))
    return table.assign(S_n=noisy, S_n_err=noise * S_n)
