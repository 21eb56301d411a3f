"""The same process in ecell4's mesoscopic solver, with one subvolume for each site."""

import math
from dataclasses import replace

import numpy as np
from ecell4_base import core, meso

from depsim.jobs.job import Start
from depsim.model import Model
from depsim.theory.exact import MasterEquation, evolution

# Unused axes are made this wide, so that the solver spends no hops on them.
WIDTH = 1e4


def simulator(model, config, seed=1):
    unused = 3 - model.dim
    A, B = (
        core.Species(name, 0, D / (2 * model.dim))
        for name, D in [("A", model.D_A), ("B", model.D_B)]
    )
    network = core.NetworkModel()
    network.add_species_attributes([A, B])
    network.add_reaction_rules(
        [
            core.ReactionRule([A, B], [B, B], model.lam * WIDTH**unused),
            core.ReactionRule([B], [A], model.r),
        ]
    )
    world = meso.World(
        core.Real3(*[model.L] * model.dim, *[WIDTH] * unused),
        core.Integer3(*[model.L] * model.dim, *[1] * unused),
        core.GSLRandomNumberGenerator(seed),
    )
    world.bind_to(network)
    for species, counts in zip((A, B), config, strict=True):
        for site in np.flatnonzero(counts):
            world.add_molecules(species, int(counts[site]), int(site))
    solver = meso.Simulator(world, network)
    solver.initialize()
    return solver


def check(runs=8000, t=6.0):
    """Deviations of the mean N_B from the master equation, and from one with doubled hopping."""
    random, rows = np.random.default_rng(0), []
    for dim, L, rho in [(1, 6, 4 / 6), (2, 3, 4 / 9)]:
        model = Model(D_A=0.5, D_B=0.25, r=0.3, L=L, rho=rho, lam=6, dim=dim)
        equation, N_B = MasterEquation(model), []
        states = random.choice(len(equation.a), runs, p=equation.initial(Start()))
        for seed, state in enumerate(states, 1):
            solver = simulator(model, (equation.a[state], equation.b[state]), seed)
            solver.run(t)
            N_B.append(solver.world().num_molecules_exact(core.Species("B")))
        mean, error = np.mean(N_B), np.std(N_B, ddof=1) / math.sqrt(runs)
        exact, control = (
            (mean - evolution(each, [t], Start())["N_B"].item()) / error
            for each in (model, replace(model, D_A=2 * model.D_A, D_B=2 * model.D_B))
        )
        if not abs(exact) < 4 < abs(control):
            raise SystemExit(f"ecell4 simulates another process: {exact:.1f} sigma in dim {dim}")
        rows.append({"dim": dim, "sigma from exact": exact, "sigma from doubled D": control})
    return rows
